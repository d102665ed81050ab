package remux

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts"
)

// convert remuxes each period as a film of its own, and then puts them one after another on one clock.
func (j *joinedFilm) convert(ctx context.Context, dst string, o Options) (Report, error) {
	if len(j.periods) == 1 {
		return j.convertPeriod(ctx, j.periods[0], dst, o)
	}

	var all Report
	var results []piece
	var elapsed time.Duration
	for _, period := range j.periods {
		periodOptions := o
		periodOptions.Progress = progressFrom(o.Progress, elapsed, j.length)
		report, err := j.convertPeriod(ctx, period, period+".ts", periodOptions)
		if err != nil {
			return Report{}, err
		}
		_ = os.Remove(period) // only to save room
		all.add(report)

		result, err := measure(ctx, period+".ts")
		if err != nil {
			return Report{}, err
		}
		if len(results) > 0 && result.codecs() != results[0].codecs() {
			return Report{}, fmt.Errorf("its tracks change from %s to %s at the discontinuity at %.0f s, which boxes cannot follow; encode its parts alike, or give each a playlist of its own",
				results[0].codecs(), result.codecs(), elapsed.Seconds())
		}
		results = append(results, result)
		elapsed += result.times.length()
	}
	return all, splice(ctx, results, elapsed, dst)
}

// progressFrom turns the progress of a piece that begins at start into that of a film of that length.
func progressFrom(progress func(done, length time.Duration), start, length time.Duration) func(done, length time.Duration) {
	if progress == nil {
		return nil
	}
	return func(done, _ time.Duration) { progress(start+done, length) }
}

func (j *joinedFilm) convertPeriod(ctx context.Context, src, dst string, o Options) (Report, error) {
	r, err := j.plan(ctx, src, o.Transcode)
	if err != nil {
		return Report{}, err
	}
	for _, s := range r.texts {
		r.omit(s, inSegments)
	}

	report, err := r.convert(ctx, dst, o.Progress)
	report.Parts = nil
	return report, err
}

// plan makes the first recipe for one of the periods.
func (j *joinedFilm) plan(ctx context.Context, period string, transcode bool) (*recipe, error) {
	r, err := plan(ctx, period, transcode)
	if err != nil {
		return nil, err
	}
	r.damage = j.damage
	r.excerpt = r.source.isMP4()
	return r, nil
}

// add takes in the report on another period or part, and repeats no note.
func (r *Report) add(more Report) {
	r.Transcoded = r.Transcoded || more.Transcoded
	r.Curable = r.Curable || more.Curable
	for _, note := range more.Notes {
		if !slices.Contains(r.Notes, note) {
			r.Notes = append(r.Notes, note)
		}
	}
}

// measure finds just when each track of a transport stream starts and ends, which a survey only estimates.
func measure(ctx context.Context, path string) (piece, error) {
	result, err := probe(ctx, path)
	if err != nil {
		return piece{}, err
	}
	times, _, err := inspectTracks(ctx, result, nil)
	return piece{result, times}, err
}

// codecs names the tracks, as in "h264+aac".
func (p piece) codecs() string {
	var names []string
	for _, s := range p.Streams {
		names = append(names, s.Codec)
	}
	return strings.Join(names, "+")
}

// splice writes transport streams that lie in the folder of dst one after another. Each is
// moved as a whole, so its picture and sound stay together, to start where the last has ended.
func splice(ctx context.Context, pieces []piece, length time.Duration, dst string) error {
	// ffmpeg starts each file as long after the start of the last as that one's duration says.
	var list strings.Builder
	var paths []string
	for i, p := range pieces {
		paths = append(paths, p.path)
		fmt.Fprintf(&list, "file %s\n", filepath.Base(p.path))
		if i+1 < len(pieces) {
			next := pieces[i+1]
			duration := p.times.shiftFor(next.times) + next.Format.Start.Duration - p.Format.Start.Duration
			fmt.Fprintf(&list, "duration %.6f\n", duration.Seconds())
		}
	}

	// ffmpeg runs in the folder, since it would read that part of a path as a URL.
	const listName = "periods"
	folder := filepath.Dir(dst)
	if err := os.WriteFile(filepath.Join(folder, listName), []byte(list.String()), 0o600); err != nil {
		return err
	}

	args := []string{
		"-nostdin", "-v", "error", "-protocol_whitelist", "file", "-format_whitelist", "concat,mpegts", "-f", "concat", "-i", listName,
		"-map", "0", "-c", "copy", "-max_muxing_queue_size", "65536", "-fflags", "+bitexact", "-f", "mpegts", "pipe:1",
	}
	job := newJob("ffmpeg", args, maxCopy(sizeOf(paths...), length), paths...)
	job.Dir = folder
	return writeRetimed(ctx, job, mpegts.Retiming{Length: length}, dst)
}
