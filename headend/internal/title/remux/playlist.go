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

// fromPlaylist remuxes what a playlist plays. It first joins the segments in the
// folder of dst, so that ffmpeg never sees a name that a playlist gave. A single
// track of MPEG-TS segments needs nothing more than that.
func fromPlaylist(ctx context.Context, src, dst string, o Options) (Report, error) {
	film, err := playlist.Open(src)
	if err != nil {
		return Report{}, err
	}
	defer film.Close()

	folder := filepath.Dir(dst)
	var parts []string // a file for each track
	var head []byte    // the first bytes of the latest part
	timed := true      // no part is bare sound, which has no timestamps
	for i, track := range film.Tracks {
		part := filepath.Join(folder, fmt.Sprint("track", i))
		head, err = joinTrack(ctx, film, track, part)
		if err != nil {
			return Report{}, err
		}
		parts = append(parts, part)
		if MayBeSound(head) {
			timed = false
		}
	}

	joined := parts[0]
	if len(parts) == 1 && timed && Container(head) == "" {
		return Report{Notes: film.Notes}, os.Rename(joined, dst)
	}

	if findTools(src) != nil {
		return Report{}, fmt.Errorf("%w: install them", ErrNoFFmpeg)
	}
	if len(parts) > 1 {
		joined = filepath.Join(folder, "tracks")
		if err := merge(ctx, parts, film.Tracks, timed, joined); err != nil {
			return Report{}, err
		}
	}

	report, err := convert(ctx, joined, dst, o)
	report.Notes = append(film.Notes, report.Notes...)
	return report, err
}

// joinTrack writes a track's segments to one file, and returns that file's first bytes.
func joinTrack(ctx context.Context, film *playlist.Film, track playlist.Track, dst string) ([]byte, error) {
	var head prefixBuffer
	err := create(dst, func(w io.Writer) error {
		return film.Join(ctx, io.MultiWriter(w, &head), track)
	})
	return head, err
}

// merge puts a variant, which is the first part, and its sound in one file. If
// the parts are timed, they share a clock, and their timestamps are kept.
func merge(ctx context.Context, parts []string, tracks []playlist.Track, timed bool, dst string) error {
	inputs := []string{"-nostdin"}
	for _, part := range parts {
		inputs = append(inputs, input(part)...)
	}

	maps := []string{"-map", "0:V?"}
	for i := 1; i < len(parts); i++ {
		maps = append(maps, "-map", fmt.Sprintf("%d:a:0", i))
		if tag, err := language.Parse(tracks[i].Language); err == nil {
			base, _ := tag.Base()
			maps = append(maps, fmt.Sprintf("-metadata:s:a:%d", i-1), "language="+base.ISO3())
		}
	}
	maps = append(maps, "-map", "0:a?")
	if timed {
		maps = append(maps, "-copyts")
	}

	args := slices.Concat(inputs, maps, []string{"-c", "copy", "-f", "matroska", "file:" + dst})
	_, err := output(ctx, "ffmpeg", args)
	return err
}
