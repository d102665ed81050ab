package headend

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast/send"
)

const (
	// Drops are judged over dropWindow. More than toleratedDrops of it, a tenth of
	// the loss that parity covers by default, is a fault: every box loses them.
	dropWindow     = time.Second
	toleratedDrops = 0.001
	// toleratedLag is far past the default margin, so boxes have stalled by then.
	toleratedLag = time.Second
	// faultMemory is how long a passing fault is reported, so that one that keeps coming back never looks cured.
	faultMemory = 5 * time.Second
)

var (
	errNotSending = errors.New("nothing is being sent")
	errBehind     = errors.New("sending has fallen over a second behind; the link, the disk or the CPU is too slow for this broadcast")
)

// Health is nil while every title is going out. It reports a stopped or hung title and an interface that
// takes nothing or has no carrier. For five seconds afterwards it also reports that the interface's
// queue dropped over 0.1% of a second's datagrams, or that sending fell a second behind.
func (b *Broadcast) Health() error {
	for _, p := range b.programs() {
		if cause := p.fault(b.now()); cause != nil {
			return fmt.Errorf("title %q has stopped: %w", p.Title.Name, cause)
		}
	}
	if cause := b.counters.failure.Load(); cause != nil {
		return fmt.Errorf("%w: %w", errNotSending, *cause)
	}
	if b.now()-time.Duration(b.counters.lastRound.Load()) > maxLag {
		return errNotSending
	}
	if f := b.counters.fault.Load(); f.current(b.now()) {
		return f.cause
	}
	return nil
}

// fault is a spell in which only part of the broadcast left on time.
type fault struct {
	cause error
	at    time.Duration
}

func (f *fault) current(now time.Duration) bool { return f != nil && now-f.at < faultMemory }

type tally struct{ datagrams, bytes int64 }

// monitor turns what a sender meets into counters, health and log lines.
type monitor struct {
	*counters
	logger *slog.Logger
	// The present window of drops.
	windowStart      time.Duration
	offered, refused int64
}

// flushed takes the outcome of a round's datagrams.
func (m *monitor) flushed(now time.Duration, queued tally, err error) {
	dropped, partial := errors.AsType[send.Dropped](err)
	if err != nil && !partial {
		m.errors.Add(1)
		m.dropped.Add(queued.datagrams)
		if cause := err; m.failure.Swap(&cause) == nil {
			m.logger.Warn("cannot send; trying on", "error", err)
		}
		return
	}
	if m.failure.Swap(nil) != nil {
		m.logger.Info("sending again")
	}
	m.datagrams.Add(queued.datagrams - dropped.Datagrams)
	m.bytes.Add(queued.bytes - dropped.Bytes)
	m.dropped.Add(dropped.Datagrams)

	m.offered, m.refused = m.offered+queued.datagrams, m.refused+dropped.Datagrams
	if now-m.windowStart < dropWindow {
		return
	}
	if share := float64(m.refused) / float64(m.offered); share > toleratedDrops {
		m.report(now, fmt.Errorf("the interface's queue dropped %.1f%% of the datagrams; the link or its shaper is too slow for this broadcast", 100*share))
	}
	m.windowStart, m.offered, m.refused = now, 0, 0
}

// lagged takes how far a group is behind.
func (m *monitor) lagged(now, lag time.Duration) {
	if lag > toleratedLag {
		m.report(now, errBehind)
	}
}

func (m *monitor) report(now time.Duration, cause error) {
	if !m.fault.Swap(&fault{cause, now}).current(now) {
		m.logger.Warn("boxes are missing part of the broadcast", "error", cause)
	}
}
