// Package remux puts a film's picture and sound into an MPEG transport stream
// by running ffmpeg, and checks that the result plays as the film does.
//
// A recipe starts by copying every track that MPEG-TS can carry. The start of
// the result is decoded and compared with the source's. Each flaw changes the
// recipe for another try, or else becomes a note or a refusal.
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
	"github.com/pagodacast/pagodacast/internal/mpegts"
)

var (
	// ErrNoFFmpeg means that ffmpeg or ffprobe is not on the PATH. For a single file, the
	// text ends with a command for a POSIX shell that writes a transport stream beside it.
	ErrNoFFmpeg = errors.New("ffmpeg and ffprobe are needed to remux it")
	// ErrCodec means that the picture, or all of the sound, would be lost.
	ErrCodec = errors.New("cannot be sent")
)

// Options say how far ToTS may go.
type Options struct {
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
}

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

	write := convert
	if playlist.Is(src) {
		write = fromPlaylist
	}
	report, err := write(ctx, src, partial, o)
	if err != nil {
		return Report{}, err
	}
	return report, publish(partial, dst)
}

// Check judges a plain copy of src that was made earlier. The copy is adequate
// if ToTS would have done nothing more to it.
func Check(ctx context.Context, src, copied string) (report Report, adequate bool, err error) {
	r, err := plan(ctx, src, false)
	if err != nil {
		return Report{}, false, err
	}
	result, err := probe(ctx, copied)
	if err != nil || !r.isPlainCopy(result) {
		// A copy that cannot be read is no error: it is made again.
		return Report{}, false, ctx.Err()
	}

	flaws := r.compare(result)
	_, _, lengthDiffers := r.lengths(result)
	changed, err := r.mend(flaws)
	if changed || lengthDiffers || err != nil {
		return Report{}, false, nil
	}

	file, err := os.Open(copied)
	if err != nil {
		return Report{}, false, err
	}
	defer file.Close()
	addedPCRs, err := r.retiming().Copy(io.Discard, file)
	adequate = addedPCRs == 0 && err == nil
	return r.report(result, flaws), adequate, nil
}

// isPlainCopy reports whether the recipe only copies, in the source's order, as many tracks as the result has.
func (r *recipe) isPlainCopy(result *survey) bool {
	firstVideo := slices.IndexFunc(r.source.Streams, func(s *stream) bool {
		return s.Type == "video" && s.Disposition.CoverArt == 0
	})
	picture := r.picture()
	if picture != nil && (picture.reorder || picture.Index != firstVideo) {
		return false
	}

	sound := slices.DeleteFunc(slices.Clone(r.tracks), func(t *track) bool { return t.Type != "audio" })
	soundInOrder := slices.IsSortedFunc(sound, func(a, b *track) int { return a.Index - b.Index })
	return soundInOrder && len(result.Streams) == len(r.tracks)
}

// plan surveys src and makes the first recipe for it.
func plan(ctx context.Context, src string, transcode bool) (*recipe, error) {
	if err := findTools(src); err != nil {
		return nil, err
	}

	source, err := probe(ctx, src)
	if errors.Is(err, errTool) {
		return nil, fmt.Errorf("%w; the file is damaged or incomplete, so fetch it again", err)
	}
	if err != nil {
		return nil, err
	}
	return newRecipe(source, transcode)
}

// convert tries recipes until nothing more can be mended. No change to a recipe
// is ever undone, so there are few tries.
func convert(ctx context.Context, src, dst string, o Options) (Report, error) {
	r, err := plan(ctx, src, o.Transcode)
	if err != nil {
		return Report{}, err
	}

	for {
		result, err := r.try(ctx, src, dst, o.Progress)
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
func (r *recipe) try(ctx context.Context, src, dst string, progress func(done, length time.Duration)) (*survey, error) {
	if err := r.write(ctx, src, dst, progress); err != nil {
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
func (r *recipe) write(ctx context.Context, src, dst string, progress func(done, length time.Duration)) error {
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
	return create(dst, func(w io.Writer) error {
		return run(ctx, "ffmpeg", args, func(stream io.Reader) error {
			_, err := retiming.Copy(w, stream)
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
