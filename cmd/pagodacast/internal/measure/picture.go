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

// FirstFrame finds the first key frame in the bytes that it is given. Its zero value is ready for use.
type FirstFrame struct {
	scanner *keyframes.Scanner
	scanned int64
	// notTS says that the first bytes showed the title not to be MPEG-TS.
	notTS bool
	// Frame is nil until one is whole.
	Frame *keyframes.Frame
}

// scan takes the title's next bytes.
func (f *FirstFrame) scan(p []byte) {
	if f.scanner == nil {
		f.scanner = keyframes.NewScanner(func(frame keyframes.Frame) {
			if f.Frame == nil {
				f.Frame = &frame
			}
		})
	}

	if f.scanned == 0 && len(p) >= wire.DefaultPacketSize && !hasSync(p[:wire.DefaultPacketSize]) {
		f.notTS = true
	}
	if !f.Over() {
		_, _ = f.scanner.Write(p)
		f.scanned += int64(len(p))
	}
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
	if f.Frame != nil || f.notTS {
		return true
	}
	noTables := f.scanned >= tablesWithin && f.scanner.Tables() == nil
	return noTables || f.scanned >= frameWithin
}

// read looks for the frame in a title.
func (f *FirstFrame) read(title io.ReaderAt) error {
	buffer := make([]byte, 64<<10)
	for !f.Over() {
		n, err := title.ReadAt(buffer, f.scanned)
		f.scan(buffer[:n])
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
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

	f.scan(read)
	if f.Frame != nil {
		stats := stream.Stats()
		timePicture(run, stats.Startup+stats.StallTime, stats.Elapsed, f.Frame.Due)
	}
}

// timePicture records a run's first key frame. ClockBegan and wholeAt count from tuning in, and due counts from
// clockBegan, when the decoder's clock began. The picture is shown once it is both whole and due.
func timePicture(run *report.Run, clockBegan, wholeAt, due time.Duration) {
	run.KeyFrame = new(report.In(wholeAt))
	run.Picture = new(report.In(max(wholeAt, clockBegan+due)))
}
