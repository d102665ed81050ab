package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver"
)

// titleInfo is the JSON form of a title's guide.
type titleInfo struct {
	Format    int         `json:"format"`
	Name      string      `json:"name"`
	Title     string      `json:"title"`
	Year      int         `json:"year"`
	Plot      string      `json:"plot"`
	Duration  float64     `json:"duration_s"`
	Tracks    []trackInfo `json:"tracks"`
	KeyFrames int         `json:"key_frames"`
}

type trackInfo struct {
	Kind     string `json:"kind"`
	PID      int    `json:"pid"`
	Codec    string `json:"codec"`
	Language string `json:"language"`
}

type infoFlags struct {
	listenFlags
	poster string
	asJSON bool
}

func infoCommand() *cobra.Command {
	var f infoFlags
	cmd := &cobra.Command{
		Use:     "info TITLE",
		Short:   "Show a title's guide: its year, plot, tracks and key frames",
		Example: "  pagodacast info film\n  pagodacast info film --json --poster poster.jpg",
		Args:    cobra.MatchAll(atLeastOne(nameATitle), atMostOne("title")),
		RunE:    f.run,
	}
	f.add(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.poster, "poster", "", "save the title's poster, a JPEG, to `FILE`")
	flags.Var(flagvalue.PositiveTime(&f.Base.Timeout), "timeout", "give up after this much silence (default 3s)")
	flags.BoolVar(&f.Base.NoRepair, "no-repair", false, "never fetch by HTTP")
	addJSONFlag(cmd, &f.asJSON)
	return cmd
}

func (f *infoFlags) run(cmd *cobra.Command, args []string) error {
	config, err := f.config(cmd)
	if err != nil {
		return err
	}
	title, err := receiver.Find(cmd.Context(), titleName(args[0]), config)
	if err != nil {
		return err
	}
	parts := receiver.GuideIndex | receiver.GuideDetails
	if f.poster != "" {
		parts |= receiver.GuidePoster
	}
	guide, err := receiver.FindGuide(cmd.Context(), title, parts, config)
	if err != nil {
		return err
	}
	if f.asJSON {
		err = writeJSON(cmd.OutOrStdout(), newTitleInfo(title, guide))
	} else {
		err = printGuide(cmd.OutOrStdout(), title, guide)
	}
	if err != nil || f.poster == "" {
		return err
	}
	return savePoster(f.poster, title, guide.Poster)
}

func newTitleInfo(title receiver.Title, g receiver.Guide) titleInfo {
	info := titleInfo{reportFormat, title.Name(), g.Title, g.Year, g.Plot, title.Duration().Seconds(), []trackInfo{}, len(g.KeyFrames)}
	for _, t := range g.Tracks {
		info.Tracks = append(info.Tracks, trackInfo{t.Kind.String(), t.PID, t.Codec, t.Language})
	}
	return info
}

func printGuide(w io.Writer, title receiver.Title, g receiver.Guide) error {
	table := newTable(w)
	row := func(label, text string) {
		for line := range strings.Lines(text) {
			fmt.Fprintf(table, "%s\t%s\n", label, plain.Text(strings.TrimSpace(line)))
			label = ""
		}
	}
	row("Name", title.Name())
	row("Title", g.Title)
	if g.Year != 0 {
		row("Year", fmt.Sprint(g.Year))
	}
	row("Length", humanize.Clock(title.Duration())+", "+units.Size(title.Size()))
	row("Wait", humanize.Duration(title.MaxWait()))
	for _, t := range g.Tracks {
		row("Track", strings.Join(strings.Fields(fmt.Sprintf("%v %s %s (PID %d)", t.Kind, t.Codec, t.Language, t.PID)), " "))
	}
	if g.KeyFrames == nil {
		row("Key frames", "none are listed: the title is not plain MPEG-TS, or its head-end sends no guide")
	} else {
		row("Key frames", fmt.Sprint(len(g.KeyFrames)))
	}
	row("Plot", g.Plot)
	return table.Flush()
}

func savePoster(path string, title receiver.Title, poster []byte) error {
	if poster == nil {
		return fmt.Errorf("%q has no poster; at the head-end, put NAME-poster.jpg beside the film", title.Name())
	}
	file, err := atomicfile.Create(path)
	if err != nil {
		return err
	}
	defer file.Discard()
	if _, err := file.Write(poster); err != nil {
		return err
	}
	return file.Commit()
}
