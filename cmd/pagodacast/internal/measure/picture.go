package measure

import (
	"errors"
	"io"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// A title has no picture if it has no program tables within tablesWithin bytes, or no key frame within frameWithin.
	tablesWithin = 256 << 10
	frameWithin  = 32 << 20
)

// FirstFrame finds the first key frame in the bytes that it is given.
type FirstFrame struct {
	scanner *keyframes.Scanner
	written int64
	// Frame is nil until one is whole.
	Frame *keyframes.Frame
}

// Write implements [io.Writer], and never fails.
func (f *FirstFrame) Write(p []byte) (int, error) {
	if f.scanner == nil {
		f.scanner = keyframes.NewScanner(func(frame keyframes.Frame) {
			if f.Frame == nil {
				f.Frame = &frame
			}
		})
	}
	if f.written == 0 && len(p) >= wire.DefaultPacketSize && !hasSync(p[:wire.DefaultPacketSize]) {
		f.written = frameWithin
	}
	if !f.Over() {
		_, _ = f.scanner.Write(p)
		f.written += int64(len(p))
	}
	return len(p), nil
}

// hasSync reports whether some bytes could be MPEG-TS, so that a probe of anything else ends at once.
func hasSync(p []byte) bool {
	const sync = 0x47
	for _, stride := range []int{188, 192, 204} {
		for i := 0; i+2*stride < len(p); i++ {
			if p[i] == sync && p[i+stride] == sync && p[i+2*stride] == sync {
				return true
			}
		}
	}
	return false
}

// Over reports whether the frame has been found, or never will be.
func (f *FirstFrame) Over() bool {
	return f.Frame != nil || f.written >= frameWithin || f.written >= tablesWithin && f.scanner.Tables() == nil
}

// read looks for the frame in a title.
func (f *FirstFrame) read(title io.ReaderAt) error {
	for piece := make([]byte, 64<<10); !f.Over(); {
		n, err := title.ReadAt(piece, f.written)
		if _, _ = f.Write(piece[:n]); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}

// Watch takes what a paced stream has just given, and times the run's first picture if that completes it.
func (f *FirstFrame) Watch(read []byte, stream *receiver.Stream, run *report.Run) {
	if f.Over() {
		return
	}
	if _, _ = f.Write(read); f.Frame != nil {
		stats := stream.Stats()
		timePicture(run, stats.Startup+stats.StallTime, stats.Elapsed, f.Frame.Due)
	}
}

// timePicture records a frame that was whole at one time, and is due so long after the decoder's clock began.
func timePicture(run *report.Run, clockBegan, whole, due time.Duration) {
	run.KeyFrame, run.Picture = new(report.In(whole)), new(report.In(max(whole, clockBegan+due)))
}
