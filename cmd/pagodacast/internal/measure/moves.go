package measure

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/receiver"
)

// picturePatience is how long after the first byte a key frame is waited for.
const picturePatience = 10 * time.Second

// showFirst reads a paced stream up to its next picture, and times that from tuning in. The
// stats are those at the first byte, and the error is why there was none.
func showFirst(stream *receiver.Stream, run *report.Run) (receiver.Stats, error) {
	buffer := make([]byte, 64<<10)
	n, err := stream.Read(buffer)
	began := stream.Stats()
	if err != nil {
		return began, err
	}
	_ = stream.SetReadDeadline(time.Now().Add(picturePatience)) // if the stream has ended, Read says so
	defer func() { _ = stream.SetReadDeadline(time.Time{}) }()
	var first FirstFrame
	for err == nil {
		if _, _ = first.Write(buffer[:n]); first.Over() {
			break
		}
		n, err = stream.Read(buffer)
	}
	if now := stream.Stats(); first.Frame != nil {
		timePicture(run, began.Elapsed+now.StallTime-began.StallTime, now.Elapsed, first.Frame.Due)
	}
	return began, nil
}

// timeMove waits for what a command brings. It was given so long after the stream was tuned in, or before.
func timeMove(stream *receiver.Stream, given time.Duration, move report.Move) (report.Move, error) {
	var shown report.Run
	stats, err := showFirst(stream, &shown)
	if move.FirstByte = report.In(stats.Elapsed - given); shown.Picture != nil {
		move.Picture = new(*shown.Picture - report.In(given))
	}
	return move, err
}

// move makes the seeks and then the zaps, each once the last has shown its picture.
func (p *Probe) move(ctx context.Context, stream *receiver.Stream, run *report.Run) error {
	for _, position := range p.Seeks {
		given := stream.Stats().Elapsed
		wait, err := stream.SeekTime(position)
		seek := report.Move{Position: report.In(position), Promised: report.In(wait)}
		if err == nil {
			seek, err = timeMove(stream, given, seek)
		}
		if err != nil {
			return fmt.Errorf("the seek to %v: %w", position, err)
		}
		run.Seeks = append(run.Seeks, seek)
	}
	defer func() { _ = stream.Close() }()
	for _, name := range p.Zaps {
		given := time.Now()
		closing := stream.Close()
		title, err := receiver.Find(ctx, name, p.Config)
		before, next := time.Since(given), stream
		if err = errors.Join(closing, err); err == nil {
			next, err = receiver.Tune(ctx, title, p.boxConfig())
		}
		zap := report.Move{Title: name, Promised: report.In(title.MaxWait())}
		if err == nil {
			stream = next
			zap, err = timeMove(stream, -before, zap)
		}
		if err != nil {
			return fmt.Errorf("the zap to %q: %w", name, err)
		}
		run.Zaps = append(run.Zaps, zap)
	}
	return nil
}
