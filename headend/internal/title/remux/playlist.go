package remux

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/text/language"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
)

// fromPlaylist remuxes what a playlist plays. It first joins the segments in the
// folder of dst, so that ffmpeg never sees a name that a playlist gave.
func fromPlaylist(ctx context.Context, src, dst string, o Options) (Report, error) {
	film, err := playlist.Open(src)
	if err != nil {
		return Report{}, err
	}
	defer film.Close()

	if needsOnlyJoining(film) {
		return Report{Notes: film.Notes}, joinTrack(ctx, film, film.Tracks[0], dst)
	}

	joined, err := joinFilm(ctx, film, filepath.Dir(dst))
	if err != nil {
		return Report{}, err
	}
	report, err := joined.convert(ctx, dst, o)
	report.Notes = slices.Concat(film.Notes, report.Notes, joined.notes())
	return report, err
}

// needsOnlyJoining reports whether a film is a single track of MPEG-TS segments, which may be sent whatever its clock does.
func needsOnlyJoining(film *playlist.Film) bool {
	head := film.Head(film.Tracks[0])
	isTS := Container(head) == "" && !MayBeSound(head)
	return len(film.Tracks) == 1 && isTS && !film.Tracks[0].ChangesHeader
}

func joinTrack(ctx context.Context, film *playlist.Film, track playlist.Track, dst string) error {
	return create(dst, func(w io.Writer) error { return film.Join(ctx, w, track) })
}

// joinedFilm is a playlist's film in files that ffmpeg can read.
type joinedFilm struct {
	// periods has a file for each stretch that has one clock and one format, with all its tracks.
	periods []string
	// length is how long they play together.
	length time.Duration
	damage damage
	// goesBack says that a clock restarts where the playlist does not say so.
	goesBack bool
}

func (j *joinedFilm) notes() []string {
	notes := j.damage.notes()
	if j.goesBack {
		notes = append(notes, "its clock goes back where the playlist has no #EXT-X-DISCONTINUITY, so some of it is lost; add that line there, in the playlist of each track")
	}
	return notes
}

// advise adds the cure to a failure of ffmpeg to merge the tracks.
func (j *joinedFilm) advise(err error) error {
	switch {
	case !errors.Is(err, errTool):
		return err
	case j.damage.found:
		return fmt.Errorf("%w; %v, so fetch its segments again", err, j.damage)
	}
	return fmt.Errorf("%w; see that the cache's disk has room, and if it has, fetch the segments again", err)
}

// piece is one period of one track, in a file of its own.
type piece struct {
	*survey
	times spans
}

// joinFilm writes the film's periods in a folder. Where the playlist has
// discontinuities and yet every track runs on across them, it makes just one.
func joinFilm(ctx context.Context, film *playlist.Film, folder string) (*joinedFilm, error) {
	if findTools("") != nil {
		return nil, fmt.Errorf("%w: install them", ErrNoFFmpeg)
	}

	// Bare sound has no timestamps, so with it the tracks share no clock.
	timed := !slices.ContainsFunc(film.Tracks, func(t playlist.Track) bool { return MayBeSound(film.Head(t)) })
	j := &joinedFilm{}
	var tracks [][]piece
	runsOn := true
	for i, track := range film.Tracks {
		pieces, err := j.joinPieces(ctx, film, track, filepath.Join(folder, fmt.Sprint("track", i)))
		if err != nil {
			return nil, err
		}
		tracks = append(tracks, pieces)

		isBare := MayBeSound(film.Head(track))
		runsOn = runsOn && !track.ChangesHeader && (isBare || isUnbroken(pieces, timed))
	}
	j.goesBack = j.goesBack && timed

	var periods [][]string
	var err error
	if runsOn {
		periods, err = joinWhole(ctx, film, tracks)
	} else {
		periods, err = byPeriod(tracks)
	}
	if err != nil {
		return nil, err
	}

	for i, parts := range periods {
		period := parts[0]
		if len(parts) > 1 {
			period = filepath.Join(folder, fmt.Sprint("period", i))
			if err := merge(ctx, parts, film.Tracks, timed, period); err != nil {
				return nil, j.advise(err)
			}
		}
		j.periods = append(j.periods, period)
	}
	return j, nil
}

// joinPieces writes and inspects each period of a track, in files whose paths start with prefix.
func (j *joinedFilm) joinPieces(ctx context.Context, film *playlist.Film, track playlist.Track, prefix string) ([]piece, error) {
	var pieces []piece
	var elapsed time.Duration
	for i, period := range track.Periods() {
		path := fmt.Sprint(prefix, "-", i)
		if err := joinTrack(ctx, film, period, path); err != nil {
			return nil, err
		}
		source, err := probeSource(ctx, path)
		if err != nil {
			return nil, err
		}
		times, found, err := inspect(ctx, source)
		if err != nil {
			return nil, err
		}

		pieces = append(pieces, piece{source, times})
		j.damage.add(found, elapsed)
		for _, s := range times {
			j.goesBack = j.goesBack || s.goesBack
		}
		elapsed += times.length()
	}

	j.length = max(j.length, elapsed)
	return pieces, nil
}

// isUnbroken reports whether ffmpeg may be given a track's pieces as one file.
func isUnbroken(pieces []piece, timed bool) bool {
	const (
		// jitter is how far a clock that runs on may seem to step, since a last frame's duration is a guess.
		jitter = 100 * time.Millisecond
		// longJump is the step forward that ffmpeg closes up in MPEG-TS, as it does any step back, unless it must keep the clock.
		longJump = 10 * time.Second
	)

	for i := 1; i < len(pieces); i++ {
		before, after := pieces[i-1], pieces[i]
		step := -before.times.shiftFor(after.times)
		closedUp := !timed && before.Format.Name == "mpegts" && (step < 0 || step > longJump)
		if before.format() != after.format() || (step.Abs() > jitter && !closedUp) {
			return false
		}
	}
	return true
}

// format is all that must stay the same within a file that ffmpeg copies.
func (p piece) format() (format string) {
	for _, s := range p.Streams {
		format += fmt.Sprintln(s.Codec, s.SampleRate, s.Channels)
	}
	return format
}

var errUnevenBreaks = errors.New("its picture and sound have different numbers of discontinuities; put each #EXT-X-DISCONTINUITY in the playlist of every track")

// byPeriod gives the files of each period, one for each track.
func byPeriod(tracks [][]piece) ([][]string, error) {
	periods := make([][]string, len(tracks[0]))
	for _, pieces := range tracks {
		if len(pieces) != len(periods) {
			return nil, errUnevenBreaks
		}
		for i, p := range pieces {
			periods[i] = append(periods[i], p.path)
		}
	}
	return periods, nil
}

// joinWhole is byPeriod for a film that has just one. It writes each track over its first piece.
func joinWhole(ctx context.Context, film *playlist.Film, tracks [][]piece) ([][]string, error) {
	var parts []string
	for i, pieces := range tracks {
		parts = append(parts, pieces[0].path)
		if len(pieces) == 1 {
			continue
		}

		for _, p := range pieces {
			_ = os.Remove(p.path) // only to save room
		}
		if err := joinTrack(ctx, film, film.Tracks[i], pieces[0].path); err != nil {
			return nil, err
		}
	}
	return [][]string{parts}, nil
}

// merge puts a variant, which is the first part, and its sound in one file, and removes
// the parts. If they are timed, they share a clock, and their timestamps are kept.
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
	job := newJob("ffmpeg", args, maxCopy(sizeOf(parts...), 0), parts...)
	job.OutputFile = dst
	err := run(ctx, job, discard)

	for _, part := range parts {
		_ = os.Remove(part) // only to save room
	}
	return err
}
