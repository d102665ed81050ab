package main

import (
	"errors"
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
	// Series is empty, and Season and Episode are 0, unless the title is an episode.
	Series    string         `json:"series"`
	Season    int            `json:"season"`
	Episode   int            `json:"episode"`
	Subtitles []subtitleInfo `json:"subtitles"`
}

type trackInfo struct {
	Kind     string `json:"kind"`
	PID      int    `json:"pid"`
	Codec    string `json:"codec"`
	Language string `json:"language"`
}

type infoFlags struct {
	listenFlags
	poster, subtitle, track string
	asJSON                  bool
}

func infoCommand() *cobra.Command {
	var f infoFlags
	cmd := &cobra.Command{
		Use:     "info TITLE",
		Short:   "Show a title's guide: its year, plot, tracks, subtitles and key frames",
		Example: "  pagodacast info film\n  pagodacast info film --json --poster poster.jpg\n  pagodacast info film --subtitle film.fr.vtt --track fr",
		Args:    cobra.MatchAll(atLeastOne(nameATitle), atMostOne("title")),
		RunE:    f.run,
	}

	f.add(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.poster, "poster", "", "save the title's poster, a JPEG, to `FILE`")
	flags.StringVar(&f.subtitle, "subtitle", "", "save one of the title's subtitles, as WebVTT, to `FILE`; - prints it instead of the guide")
	flags.StringVar(&f.track, "track", "", "the `LANGUAGE` or number of the subtitle to save (default: the first)")
	flags.Var(flagvalue.PositiveTime(&f.Base.Timeout), "timeout", "give up after this much silence (default 3s)")
	flags.BoolVar(&f.Base.NoRepair, "no-repair", false, "never fetch by HTTP")
	addJSONFlag(cmd, &f.asJSON)
	return cmd
}

func (f *infoFlags) run(cmd *cobra.Command, args []string) error {
	if f.track != "" && f.subtitle == "" {
		return wrongCall("--track needs --subtitle and a file to save it to")
	}
	if f.asJSON && f.subtitle == "-" {
		return wrongCall("--json and --subtitle - would share standard output; save the subtitle to a file")
	}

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

	switch {
	case f.asJSON:
		err = writeJSON(cmd.OutOrStdout(), newTitleInfo(title, guide))
	case f.subtitle != "-":
		err = printGuide(cmd.OutOrStdout(), title, guide)
	}
	if err != nil {
		return err
	}
	return errors.Join(f.savePoster(title, guide), f.saveSubtitle(cmd, title, guide, config))
}

func newTitleInfo(title receiver.Title, guide receiver.Guide) titleInfo {
	tracks := []trackInfo{} // never null in JSON
	for _, t := range guide.Tracks {
		tracks = append(tracks, trackInfo{Kind: t.Kind.String(), PID: t.PID, Codec: t.Codec, Language: t.Language})
	}

	return titleInfo{
		Format:    reportFormat,
		Name:      title.Name(),
		Title:     guide.Title,
		Year:      guide.Year,
		Plot:      guide.Plot,
		Duration:  title.Duration().Seconds(),
		Tracks:    tracks,
		KeyFrames: len(guide.KeyFrames),
		Series:    guide.Series,
		Season:    guide.Season,
		Episode:   guide.Episode,
		Subtitles: newSubtitleInfos(guide.Subtitles),
	}
}

func printGuide(w io.Writer, title receiver.Title, guide receiver.Guide) error {
	table := newTable(w)
	// row writes nothing for an empty text, and labels only the first of several lines.
	row := func(label, text string) {
		for line := range strings.Lines(text) {
			fmt.Fprintf(table, "%s\t%s\n", label, plain.Text(strings.TrimSpace(line)))
			label = ""
		}
	}

	row("Name", title.Name())
	row("Title", guide.Title)
	if guide.Year != 0 {
		row("Year", fmt.Sprint(guide.Year))
	}
	if guide.Series != "" {
		row("Series", fmt.Sprintf("%s, season %d", guide.Series, guide.Season))
	}
	if guide.Episode != 0 {
		row("Episode", fmt.Sprint(guide.Episode))
	}
	row("Length", humanize.Clock(title.Duration())+", "+units.Size(title.Size()))
	row("Wait", humanize.Duration(title.MaxWait()))

	for _, t := range guide.Tracks {
		// A track may lack a language, which must not leave two spaces.
		words := strings.Fields(fmt.Sprintf("%v %s %s (PID %d)", t.Kind, t.Codec, t.Language, t.PID))
		row("Track", strings.Join(words, " "))
	}
	for _, s := range newSubtitleInfos(guide.Subtitles) {
		row("Subtitle", s.String())
	}
	if guide.KeyFrames == nil {
		row("Key frames", "none are listed: the title is not plain MPEG-TS, or its head-end sends no guide")
	} else {
		row("Key frames", fmt.Sprint(len(guide.KeyFrames)))
	}

	row("Plot", guide.Plot)
	return table.Flush()
}

func (f *infoFlags) savePoster(title receiver.Title, guide receiver.Guide) error {
	if f.poster == "" {
		return nil
	}
	if guide.Poster == nil {
		return fmt.Errorf("%q has no poster; at the head-end, put NAME-poster.jpg beside the film", title.Name())
	}
	return atomicfile.Write(f.poster, guide.Poster)
}

func (f *infoFlags) saveSubtitle(cmd *cobra.Command, title receiver.Title, guide receiver.Guide, config receiver.Config) error {
	if f.subtitle == "" {
		return nil
	}
	subtitle, err := chooseSubtitle(title, guide.Subtitles, f.track)
	if err != nil {
		return err
	}

	webVTT, err := receiver.FindSubtitle(cmd.Context(), title, subtitle, config)
	if err != nil {
		return err
	}
	if f.subtitle == "-" {
		return printSubtitle(cmd.OutOrStdout(), webVTT, terminalWidth(cmd.OutOrStdout()) > 0)
	}
	return atomicfile.Write(f.subtitle, webVTT)
}
