package measure

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/receiver"
)

// pictureTimeout is how long after the first byte a key frame is waited for.
const pictureTimeout = 10 * time.Second

// readToPicture reads a paced stream up to its next picture, and times that from tuning in. The
// stats are those at the first byte, and the error is why there was none.
func readToPicture(stream *receiver.Stream, run *report.Run) (receiver.Stats, error) {
	buffer := make([]byte, 64<<10)
	n, err := stream.Read(buffer)
	atFirstByte := stream.Stats()
	if err != nil {
		return atFirstByte, err
	}

	_ = stream.SetReadDeadline(time.Now().Add(pictureTimeout)) // if the stream has ended, Read says so
	defer func() { _ = stream.SetReadDeadline(time.Time{}) }()
	var first FirstFrame
	for err == nil {
		first.scan(buffer[:n])
		if first.Over() {
			break
		}
		n, err = stream.Read(buffer)
	}

	if first.Frame != nil {
		// The decoder's clock starts at the first byte, and stands still during a stall.
		now := stream.Stats()
		clockBegan := atFirstByte.Elapsed + now.StallTime - atFirstByte.StallTime
		timePicture(run, clockBegan, now.Elapsed, first.Frame.Due)
	}
	return atFirstByte, nil
}

// timeMove waits for the first byte and the picture that a viewer's command brings, and puts their times in move.
// GivenAt counts from when the stream was tuned in, so for a zap it is negative.
func timeMove(stream *receiver.Stream, givenAt time.Duration, move *report.Move) error {
	var shown report.Run
	stats, err := readToPicture(stream, &shown)
	if err != nil {
		return err
	}

	move.FirstByte = report.In(stats.Elapsed - givenAt)
	if shown.Picture != nil {
		move.Picture = new(*shown.Picture - report.In(givenAt))
	}
	return nil
}

// seekAndZap makes the seeks and then the zaps, each once the last has shown its picture.
func (p *Probe) seekAndZap(ctx context.Context, stream *receiver.Stream, run *report.Run) error {
	// Each zap replaces the stream, and the last one must be closed too.
	defer func() { _ = stream.Close() }()

	for _, position := range p.Seeks {
		move, err := seek(stream, position)
		if err != nil {
			return fmt.Errorf("the seek to %v: %w", position, err)
		}
		run.Seeks = append(run.Seeks, move)
	}

	var list *menu
	if p.Menu {
		list = openMenu(ctx, p.Config)
		defer list.close()
	}
	for _, name := range p.Zaps {
		next, move, err := p.zap(ctx, stream, name, list)
		if err != nil {
			return fmt.Errorf("the zap to %q: %w", name, err)
		}
		stream = next
		run.Zaps = append(run.Zaps, move)
	}
	return nil
}

func seek(stream *receiver.Stream, position time.Duration) (report.Move, error) {
	givenAt := stream.Stats().Elapsed
	wait, err := stream.SeekTime(position)
	if err != nil {
		return report.Move{}, err
	}

	move := report.Move{Position: report.In(position), Promised: report.In(wait)}
	err = timeMove(stream, givenAt, &move)
	return move, err
}

// zap closes a stream and tunes in to another title, from the menu unless that is nil. Unless it fails, the caller closes the new stream.
func (p *Probe) zap(ctx context.Context, old *receiver.Stream, name string, list *menu) (*receiver.Stream, report.Move, error) {
	find := func(ctx context.Context, name string) (receiver.Title, error) {
		return receiver.Find(ctx, name, p.Config)
	}
	if list != nil {
		if catalog := list.awaitListed(ctx, name); catalog != nil {
			find = catalog.Find
		}
	}

	given := time.Now()
	closeErr := old.Close()
	title, findErr := find(ctx, name)
	beforeTuning := time.Since(given)
	if err := errors.Join(closeErr, findErr); err != nil {
		return nil, report.Move{}, err
	}

	stream, err := receiver.Tune(ctx, title, p.boxConfig())
	if err != nil {
		return nil, report.Move{}, err
	}

	move := report.Move{Title: name, Promised: report.In(title.MaxWait())}
	if err := timeMove(stream, -beforeTuning, &move); err != nil {
		_ = stream.Close()
		return nil, report.Move{}, err
	}
	return stream, move, nil
}
