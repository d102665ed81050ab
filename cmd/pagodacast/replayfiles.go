package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/replay"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/tempfile"
	"github.com/pagodacast/pagodacast/internal/units"
)

// lastFramesWait is how long a capture tool that writes to a pipe gets to finish after Ctrl-C.
const lastFramesWait = time.Second

// captureFiles are the files that replay is given. It counts what is read of them, for the progress line.
type captureFiles struct {
	files []io.ReadSeeker
	// opened are the user's own, and temporary hold what came from pipes.
	opened, temporary []*os.File

	size int64
	// read counts the bytes of the present pass, and purpose is the string that says what that is for.
	read    atomic.Int64
	purpose atomic.Value
}

// captureFile is one of them, as large as it was when it was opened.
type captureFile struct {
	io.ReadSeeker
	name string
	read *atomic.Int64
}

func (f captureFile) Name() string { return f.name }

func (f captureFile) Read(p []byte) (int, error) {
	n, err := f.ReadSeeker.Read(p)
	f.read.Add(int64(n))
	return n, err
}

// open adds a file, or standard input for "-". A capture is read more than once, so what comes from a pipe is saved in the folder.
func (c *captureFiles) open(cmd *cobra.Command, path, folder string) error {
	source := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		c.opened = append(c.opened, file)
		source = file
	}

	if file, ok := source.(*os.File); ok {
		info, err := file.Stat()
		switch {
		case err != nil:
			return err
		case info.Mode().IsRegular():
			c.add(path, file, info.Size())
			return nil
		case info.IsDir():
			return wrongCall("%q is a folder; name the files in it", path)
		case info.Mode()&os.ModeDevice != 0:
			return wrongCall("%q is neither a plain file nor a pipe; save a capture with tcpdump -w", path)
		}
	}

	if err := c.save(cmd.Context(), path, source, folder); err != nil {
		return fmt.Errorf("%q: %w", path, err)
	}
	return nil
}

func (c *captureFiles) add(name string, file io.ReaderAt, size int64) {
	c.files = append(c.files, captureFile{ReadSeeker: io.NewSectionReader(file, 0, size), name: name, read: &c.read})
	c.size += size
}

// save adds a temporary file with all that comes from a pipe, until that or ctx ends.
func (c *captureFiles) save(ctx context.Context, name string, pipe io.Reader, folder string) error {
	const advice = "give --buffer-dir a folder with room for the capture"
	file, err := tempfile.Create(folder, "pagodacast-capture-")
	if err != nil {
		return fmt.Errorf("%w; %s", err, advice)
	}
	c.temporary = append(c.temporary, file)

	saved := make(chan error, 1)
	go func() {
		// What is no capture is refused before it can fill the disk.
		if _, err := capture.NewReader(io.TeeReader(pipe, file)); err != nil {
			saved <- err
			return
		}
		if _, err := io.Copy(file, pipe); err != nil {
			saved <- fmt.Errorf("%w; %s", err, advice)
		}
		close(saved)
	}()

	select {
	case err = <-saved:
	case <-ctx.Done():
		select {
		case err = <-saved:
		case <-time.After(lastFramesWait):
		}
	}
	if err != nil {
		return err
	}

	info, err := file.Stat()
	if err != nil {
		return err
	}
	c.add(name, file, info.Size())
	return nil
}

func (c *captureFiles) close() {
	for _, file := range c.opened {
		file.Close()
	}
	for _, file := range c.temporary {
		_ = tempfile.Remove(file) // the replay's result matters more
	}
}

// beginPass starts the progress line afresh, for another reading of the files.
func (c *captureFiles) beginPass(purpose string) {
	c.purpose.Store(purpose)
	c.read.Store(0)
}

// progress is the status line.
func (c *captureFiles) progress() string {
	purpose, _ := c.purpose.Load().(string)
	line := fmt.Sprintf("%s: %d%%", cmp.Or(purpose, "reading"), min(100*c.read.Load()/max(c.size, 1), 100))
	if purpose == replay.Replaying {
		line += "; Ctrl-C reports what there is"
	}
	return line
}

// captureName names a capture in a report.
func captureName(paths []string) string {
	switch {
	case len(paths) > 1:
		return fmt.Sprintf("%s and %s", filepath.Base(paths[0]), units.Count(len(paths)-1, "other file"))
	case paths[0] == "-":
		return "standard input"
	}
	return filepath.Base(paths[0])
}
