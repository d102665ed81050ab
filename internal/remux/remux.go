// Package remux copies a film's picture and sound into an MPEG transport
// stream, without re-encoding, by running ffmpeg.
package remux

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

var (
	// ErrNoFFmpeg means that ffmpeg or ffprobe is not on the PATH.
	ErrNoFFmpeg = errors.New("ffmpeg and ffprobe are needed to remux it")
	// ErrCodec means that the main picture or sound must be re-encoded.
	ErrCodec = errors.New("MPEG-TS cannot carry its codec")
)

// ToTS remuxes src to dst, which appears, or is replaced, only when complete.
// One version of ffmpeg gives the same bytes each time. It keeps the main
// picture and every sound track that MPEG-TS can carry, and nothing else.
//
// The text of ErrNoFFmpeg and ErrCodec ends with a command for a POSIX shell
// that writes a transport stream beside src.
func ToTS(ctx context.Context, src, dst string) error {
	if err := toTS(ctx, src, dst); err != nil {
		return fmt.Errorf("%q: %w", src, err)
	}
	return nil
}

func toTS(ctx context.Context, src, dst string) error {
	if err := checkPaths(src, dst); err != nil {
		return err
	}
	for _, tool := range []string{"ffmpeg", "ffprobe"} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("%w: install them, or run this where they are: %s", ErrNoFFmpeg, advice(src, "-c", "copy"))
		}
	}
	streams, err := probe(ctx, src)
	if err != nil {
		return err
	}
	maps, err := chooseStreams(src, streams)
	if err != nil {
		return err
	}
	// A folder keeps the partial file private, yet lets the umask set its mode.
	folder, err := os.MkdirTemp(filepath.Dir(dst), ".remux-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(folder) }()
	partial := filepath.Join(folder, "partial")
	args := slices.Concat([]string{"-nostdin", "-fflags", "+genpts"}, input(src), maps,
		[]string{"-c", "copy", "-fflags", "+bitexact", "-f", "mpegts", "file:" + partial})
	if _, err := run(ctx, "ffmpeg", args); err != nil {
		return err
	}
	return publish(partial, dst)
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
