package schedule

import (
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// LateError says that a schedule misses a deadline at some tune-in instant.
type LateError struct {
	Packet int // the coded packet that is latest
	By     time.Duration
}

func (e *LateError) Error() string {
	return fmt.Sprintf("%v: packet %d can be %v late", ErrImpossible, e.Packet, e.By)
}

// Unwrap makes a LateError an [ErrImpossible].
func (e *LateError) Unwrap() error { return ErrImpossible }

// Verify checks that the plan's schedule is well formed and keeps the plan's
// promises, to a preloaded box too, at every tune-in instant. A missed deadline is a [*LateError].
func (p *Plan) Verify() error {
	if err := p.checkSharers(); err != nil {
		return err
	}

	s := p.Schedule.toModel()
	if err := verify(p.stream, s, p.reception.Delay-p.reception.Margin); err != nil {
		return err
	}
	return p.verifyPreloaded(s)
}

// verify checks that a box that starts playing delay after its origin never stalls.
func verify(stream *model.Stream, s model.Schedule, delay time.Duration) error {
	needed, packet, err := model.LeastDelay(stream, s)
	if err != nil {
		return err
	}
	if needed > delay {
		return &LateError{Packet: packet, By: needed - delay}
	}
	return nil
}
