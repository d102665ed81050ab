// Package remux puts a film's picture and sound into an MPEG transport stream
// by running ffmpeg, and checks that the result plays as the film does.
//
// A recipe starts by copying every track that MPEG-TS can carry. The start of
// the result is decoded and compared with the source's. Each flaw changes the
// recipe for another try, or else becomes a note or a refusal. The whole
// source is also read once for signs of damage.
package remux

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/internal/child"
	"github.com/pagodacast/pagodacast/internal/mpegts"
)

var (
	// ErrNoFFmpeg means that ffmpeg or ffprobe is not on the PATH. For a single file, the
	// text ends with a command for a POSIX shell that writes a transport stream beside it.
	ErrNoFFmpeg = errors.New("ffmpeg and ffprobe are needed to remux it")
	// ErrCodec means that the picture, or all of the sound, would be lost.
	ErrCodec = errors.New("cannot be sent")
)

// Options say what else ToTS reads, and how far it may go.
type Options struct {
	// LaterParts are the files that follow the source, if the film is in parts.
	LaterParts []string
	// Transcode re-encodes the tracks that a copy would lose or spoil.
	Transcode bool
	// Progress, if set, is told how much has been re-encoded. The length is zero if it is not known.
	Progress func(done, length time.Duration)
}

// Report says how a transport stream differs from its source.
type Report struct {
	Notes []string
	// Transcoded says that a track was re-encoded, and Curable that one should be.
	Transcoded, Curable bool
	// Parts has one for each file of the film. A playlist has none, and an earlier report needs [FindParts].
	Parts []Part
	// Version is that of the checks that were made. It is zero in a report of 0.2.0, which needs [Recheck].
	Version int
}

// Version rises when the checks change so that an earlier report may be wrong.
const Version = 1

// ToTS remuxes a file or a playlist to dst, which appears, or is replaced, only
// when complete and checked. One version of ffmpeg gives the same bytes each time.
func ToTS(ctx context.Context, src, dst string, o Options) (Report, error) {
	if err := checkPaths(src, dst); err != nil {
		return Report{}, err
	}

	// A folder keeps the partial file private, yet lets the umask set its mode.
	folder := dst + ".work"
	if err := os.Mkdir(folder, 0o700); err != nil {
		return Report{}, err
	}
	defer func() { _ = os.RemoveAll(folder) }()
	partial := filepath.Join(folder, "partial")

	write := fromFile
	switch {
	case len(o.LaterParts) > 0:
		write = fromParts
	case playlist.Is(src):
		write = fromPlaylist
	}
	report, err := write(ctx, src, partial, o)
	if err != nil {
		return Report{}, err
	}
	report.Version = Version
	return report, publish(partial, dst)
}

func fromFile(ctx context.Context, src, dst string, o Options) (Report, error) {
	r, err := plan(ctx, src, o.Transcode)
	if err != nil {
		return Report{}, err
	}
	return r.inspectAndConvert(ctx, dst, o.Progress)
}

// inspectAndConvert is convert for a source that has yet to be read for damage.
func (r *recipe) inspectAndConvert(ctx context.Context, dst string, progress func(done, length time.Duration)) (Report, error) {
	_, found, err := inspect(ctx, r.source)
	if err != nil {
		return Report{}, err
	}
	r.damage = found

	report, err := r.convert(ctx, dst, progress)
	report.Notes = append(report.Notes, r.damage.notes()...)
	return report, err
}

// plan surveys src and makes the first recipe for it.
func plan(ctx context.Context, src string, transcode bool) (*recipe, error) {
	if err := findTools(src); err != nil {
		return nil, err
	}

	source, err := probeSource(ctx, src)
	if err != nil {
		return nil, err
	}
	return newRecipe(source, transcode)
}

// probeSource is probe with advice for a file that cannot be read or holds nothing.
func probeSource(ctx context.Context, src string) (*survey, error) {
	const nameThePlaylist = "name the HLS playlist that lists both, or join them with cat, the initialisation segment first"

	source, err := probe(ctx, src)
	unreadable := errors.Is(err, errTool) || (err == nil && len(source.Streams) == 0)
	switch {
	case unreadable && readBoxes(src).isMediaSegment():
		return nil, errors.New("it is a media segment without its initialisation segment, which #EXT-X-MAP names; " + nameThePlaylist)
	case errors.Is(err, errTool):
		return nil, fmt.Errorf("%w; the file is damaged or incomplete, so fetch it again", err)
	case err != nil:
		return nil, err
	case source.isEmpty() && source.isMP4():
		return nil, errors.New("it has a header and no picture or sound; if it is an initialisation segment, it needs its media segments: " + nameThePlaylist)
	case source.isEmpty():
		return nil, errors.New("it has a header and no picture or sound; fetch or export it again")
	}
	return source, nil
}

// convert tries recipes until nothing more can be mended. No change to a recipe
// is ever undone, so there are few tries.
func (r *recipe) convert(ctx context.Context, dst string, progress func(done, length time.Duration)) (Report, error) {
	for {
		result, err := r.try(ctx, dst, progress)
		if errors.Is(err, errTool) {
			if err := r.encodeOneMore(err); err != nil {
				return Report{}, err
			}
			continue
		}
		if err != nil {
			return Report{}, err
		}

		flaws := r.compare(result)
		changed, err := r.mend(flaws)
		if err != nil {
			return Report{}, err
		}
		if !changed {
			return r.report(result, flaws), nil
		}
	}
}

// try writes dst by the recipe, and surveys it.
func (r *recipe) try(ctx context.Context, dst string, progress func(done, length time.Duration)) (*survey, error) {
	if err := r.write(ctx, dst, progress); err != nil {
		return nil, err
	}
	return probe(ctx, dst)
}

// encodeOneMore answers a failure of ffmpeg, which does not say what track it could
// not copy, by re-encoding one more track. The sound goes first, since that is
// cheap. If nothing may or can be re-encoded, it returns the failure with advice.
func (r *recipe) encodeOneMore(failure error) error {
	for _, t := range slices.Backward(r.tracks) {
		if t.encode != "" || t.Type == "subtitle" {
			continue
		}
		if !r.transcode && r.damage.found {
			return fmt.Errorf("%w; %v, so fetch it again, or give --transcode to send what is left of it", failure, r.damage)
		}
		if !r.transcode {
			return fmt.Errorf("%w; give --transcode to re-encode it", failure)
		}
		t.encode = "ffmpeg fails to copy the film"
		return nil
	}
	return fmt.Errorf("%w; get another copy of the film", failure)
}

func (r *recipe) retiming() mpegts.Retiming {
	retiming := mpegts.Retiming{Length: r.length()}
	if picture := r.picture(); picture != nil && picture.encode == "" {
		retiming.Hold = picture.frameTime()
	}
	return retiming
}

// write runs ffmpeg, and mends the clock of its output on the way to dst.
func (r *recipe) write(ctx context.Context, dst string, progress func(done, length time.Duration)) error {
	src := r.source.path
	retiming := r.retiming()
	picture := r.picture()
	if picture != nil && picture.encode == "" && picture.reorder {
		shifts, err := findOrder(ctx, src, picture.stream)
		if err != nil {
			return err
		}
		retiming.Shifts = shifts
	}
	if r.encodes() && progress != nil {
		length := cmp.Or(retiming.Length, r.source.Format.Duration.Duration)
		retiming.Progress = func(done time.Duration) { progress(done, length) }
	}

	args := slices.Concat([]string{"-nostdin", "-fflags", "+genpts", "-flags", "+bitexact"}, input(src), r.arguments())
	return writeRetimed(ctx, newJob("ffmpeg", args, r.maxOutput(), src), retiming, dst)
}

// writeRetimed saves the transport stream that a job prints. The PCRs that are added count towards its bound.
func writeRetimed(ctx context.Context, job child.Job, retiming mpegts.Retiming, dst string) error {
	return create(dst, func(w io.Writer) error {
		return run(ctx, job, func(stream io.Reader) error {
			_, err := retiming.Copy(&boundedWriter{w, job.MaxOutput}, stream)
			return err
		})
	})
}

func create(path string, write func(io.Writer) error) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Close())
}

func checkPaths(src, dst string) error {
	source, err := os.Stat(src)
	if err != nil {
		return errors.Unwrap(err) // the cause, without the path again
	}
	if !source.Mode().IsRegular() {
		return errors.New("not a regular file")
	}
	if existing, err := os.Stat(dst); err == nil && os.SameFile(source, existing) {
		return errors.New("remuxing it would overwrite it: choose another output")
	}
	return nil
}

// publish moves a finished file into place, once it would survive a power cut.
func publish(partial, dst string) error {
	file, err := os.OpenFile(partial, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	if err := errors.Join(file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(partial, dst)
}
