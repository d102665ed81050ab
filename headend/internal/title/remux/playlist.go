package remux

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/text/language"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
)

// fromPlaylist joins a playlist's segments in the folder of dst, so that ffmpeg
// never sees a name that a playlist gave. Segments of MPEG-TS need nothing more.
func fromPlaylist(ctx context.Context, src, dst string, o Options) (Report, error) {
	film, err := playlist.Open(src)
	if err != nil {
		return Report{}, err
	}
	defer film.Close()
	var parts []string
	var start head
	timed := true
	for i, track := range film.Tracks {
		part := filepath.Join(filepath.Dir(dst), fmt.Sprint("track", i))
		start = nil
		if err := create(part, func(w io.Writer) error { return film.Join(ctx, io.MultiWriter(w, &start), track) }); err != nil {
			return Report{}, err
		}
		parts, timed = append(parts, part), timed && !MayBeSound(start)
	}
	joined := parts[0]
	if len(parts) == 1 && timed && Container(start) == "" {
		return Report{Notes: film.Notes}, os.Rename(joined, dst)
	}
	if findTools(src) != nil {
		return Report{}, fmt.Errorf("%w: install them", ErrNoFFmpeg)
	}
	if len(parts) > 1 {
		joined = filepath.Join(filepath.Dir(dst), "tracks")
		if err := merge(ctx, parts, film.Tracks, timed, joined); err != nil {
			return Report{}, err
		}
	}
	report, err := convert(ctx, joined, dst, o)
	report.Notes = append(film.Notes, report.Notes...)
	return report, err
}

// merge puts a variant and its sound in one file. If they are timed, they share a clock.
func merge(ctx context.Context, parts []string, tracks []playlist.Track, timed bool, dst string) error {
	inputs, maps := []string{"-nostdin"}, []string{"-map", "0:V?"}
	for i, part := range parts {
		inputs = append(inputs, input(part)...)
		if i == 0 {
			continue
		}
		maps = append(maps, "-map", fmt.Sprintf("%d:a:0", i))
		if tag, err := language.Parse(tracks[i].Language); err == nil {
			base, _ := tag.Base()
			maps = append(maps, fmt.Sprintf("-metadata:s:a:%d", i-1), "language="+base.ISO3())
		}
	}
	if maps = append(maps, "-map", "0:a?"); timed {
		maps = append(maps, "-copyts")
	}
	_, err := output(ctx, "ffmpeg", slices.Concat(inputs, maps, []string{"-c", "copy", "-f", "matroska", "file:" + dst}))
	return err
}
