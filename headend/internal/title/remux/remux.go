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
	partial, write := filepath.Join(folder, "partial"), convert
	if playlist.Is(src) {
		write = fromPlaylist
	}
	report, err := write(ctx, src, partial, o)
	if err != nil {
		return Report{}, err
	}
	return report, publish(partial, dst)
}

// Check judges a plain copy of src that was made earlier. It is sound if ToTS would have gone no further.
func Check(ctx context.Context, src, copied string) (report Report, sound bool, err error) {
	r, err := plan(ctx, src, false)
	if err != nil {
		return Report{}, false, err
	}
	result, err := probe(ctx, copied)
	if err != nil || !r.isPlainCopy(result) {
		return Report{}, false, ctx.Err()
	}
	flaws := r.compare(result)
	_, _, differs := r.lengths(result)
	if changed, err := r.mend(flaws); changed || differs || err != nil {
		return Report{}, false, nil
	}
	file, err := os.Open(copied)
	if err != nil {
		return Report{}, false, err
	}
	defer file.Close()
	added, err := r.retiming().Copy(io.Discard, file)
	return r.report(result, flaws), added == 0 && err == nil, nil
}

// isPlainCopy reports whether the recipe only copies, in the source's order, as many tracks as the result has.
func (r *recipe) isPlainCopy(result *survey) bool {
	sound := slices.DeleteFunc(slices.Clone(r.tracks), func(t *track) bool { return t.Type != "audio" })
	first := slices.IndexFunc(r.source.Streams, func(s *stream) bool { return s.Type == "video" && s.Disposition.CoverArt == 0 })
	if picture := r.picture(); picture != nil && (picture.reorder || picture.Index != first) {
		return false
	}
	return len(result.Streams) == len(r.tracks) && slices.IsSortedFunc(sound, func(a, b *track) int { return a.Index - b.Index })
}

func plan(ctx context.Context, src string, transcode bool) (*recipe, error) {
	if err := findTools(src); err != nil {
		return nil, err
	}
	source, err := probe(ctx, src)
	if errors.Is(err, errTool) {
		return nil, fmt.Errorf("%w; the file is damaged or incomplete, so fetch it again", err)
	} else if err != nil {
		return nil, err
	}
	return newRecipe(source, transcode)
}

// convert tries recipes until nothing more can be mended. Each change is for good, so there are few.
func convert(ctx context.Context, src, dst string, o Options) (Report, error) {
	r, err := plan(ctx, src, o.Transcode)
	if err != nil {
		return Report{}, err
	}
	for {
		var result *survey
		if err = r.write(ctx, src, dst, o.Progress); err == nil {
			result, err = probe(ctx, dst)
		}
		if errors.Is(err, errTool) {
			if err = r.suspectACopy(err); err == nil {
				continue
			}
		}
		if err != nil {
			return Report{}, err
		}
		flaws := r.compare(result)
		if changed, err := r.mend(flaws); err != nil {
			return Report{}, err
		} else if !changed {
			return r.report(result, flaws), nil
		}
	}
}

// suspectACopy answers a failure of ffmpeg, which does not say what track it
// could not copy, by re-encoding one more: the sound first, which is cheap.
func (r *recipe) suspectACopy(failure error) error {
	for _, t := range slices.Backward(r.tracks) {
		switch {
		case t.encode != "" || t.Type == "subtitle":
		case r.transcode:
			t.encode = "ffmpeg fails to copy the film"
			return nil
		default:
			return fmt.Errorf("%w; give --transcode to re-encode it", failure)
		}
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

func (r *recipe) write(ctx context.Context, src, dst string, progress func(done, length time.Duration)) (err error) {
	retiming := r.retiming()
	if picture := r.picture(); picture != nil && picture.encode == "" && picture.reorder {
		if retiming.Shifts, err = findOrder(ctx, src, picture.stream); err != nil {
			return err
		}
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
