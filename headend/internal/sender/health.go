package sender

import (
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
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

// counters are written by the send loop and read by any goroutine.
type counters struct {
	datagrams, bytes, failedRounds, skipped, dropped atomic.Int64

	lastRound atomicInstant
	// failure is why the transport failed in the last round, or nil.
	failure atomic.Pointer[error]
	// lastFault is the latest passing fault, or nil.
	lastFault atomic.Pointer[passingFault]
}

// passingFault is a spell in which only part of the broadcast left on time.
type passingFault struct {
	cause error
	at    instant
}

func (f *passingFault) isRecent(now instant) bool { return f != nil && now.sub(f.at) < faultMemory }

// Counts are the totals of sending. headend.Stats explains them.
type Counts struct{ Datagrams, Bytes, SendErrors, Skipped, Dropped int64 }

// Counts gives the totals so far.
func (s *Sender) Counts() Counts {
	c := &s.counters
	return Counts{
		Datagrams: c.datagrams.Load(), Bytes: c.bytes.Load(),
		SendErrors: c.failedRounds.Load(), Skipped: c.skipped.Load(), Dropped: c.dropped.Load(),
	}
}

// Status counts a program's groups that are going out, and gives the fault that silences it, if any.
func (s *Sender) Status(p *Program) (sending int, fault error) {
	now := s.now()
	fault = p.fault(now)
	if fault != nil || s.counters.failure.Load() != nil {
		return 0, fault
	}

	for _, group := range p.groups {
		if s.isWanted(group, now) {
			sending++
		}
	}
	return sending, nil
}

// Health is nil while every program is going out, and has been for the last few seconds.
func (s *Sender) Health() error {
	now := s.now()
	for _, p := range s.Programs() {
		if cause := p.fault(now); cause != nil {
			return fmt.Errorf("title %q has stopped: %w", p.Title.Name, cause)
		}
	}

	if cause := s.counters.failure.Load(); cause != nil {
		return fmt.Errorf("%w: %w", errNotSending, *cause)
	}
	if now.sub(s.counters.lastRound.load()) > maxLag {
		return errNotSending
	}
	if fault := s.counters.lastFault.Load(); fault.isRecent(now) {
		return fault.cause
	}
	return nil
}

type traffic struct{ datagrams, bytes int64 }

// monitor turns what the send loop meets into counters, health and log lines.
type monitor struct {
	counters *counters
	logger   *slog.Logger

	// The datagrams that were offered to the interface and that it refused, in the present window of drops.
	windowStart      instant
	offered, refused int64
}

// flushed takes the outcome of a round's datagrams.
func (m *monitor) flushed(now instant, queued traffic, err error) {
	dropped, someDropped := errors.AsType[send.Dropped](err)
	if err != nil && !someDropped {
		m.failed(queued, err)
		return
	}

	if earlierFailure := m.counters.failure.Swap(nil); earlierFailure != nil {
		m.logger.Info("sending again")
	}
	m.counters.datagrams.Add(queued.datagrams - dropped.Datagrams)
	m.counters.bytes.Add(queued.bytes - dropped.Bytes)
	m.counters.dropped.Add(dropped.Datagrams)

	m.offered += queued.datagrams
	m.refused += dropped.Datagrams
	if now.sub(m.windowStart) >= dropWindow {
		m.endWindow(now)
	}
}

// failed takes a round of which nothing left.
func (m *monitor) failed(queued traffic, err error) {
	m.counters.failedRounds.Add(1)
	m.counters.dropped.Add(queued.datagrams)

	if earlierFailure := m.counters.failure.Swap(&err); earlierFailure == nil {
		m.logger.Warn("cannot send; trying on", "error", err)
	}
}

func (m *monitor) endWindow(now instant) {
	if share := float64(m.refused) / float64(m.offered); share > toleratedDrops {
		m.report(now, fmt.Errorf("the interface's queue dropped %.1f%% of the datagrams; the link or its shaper is too slow for this broadcast", 100*share))
	}

	m.windowStart = now
	m.offered = 0
	m.refused = 0
}

// lagged takes how far a group is behind.
func (m *monitor) lagged(now instant, lag time.Duration) {
	if lag > toleratedLag {
		m.report(now, errBehind)
	}
}

// report notes a passing fault, and logs it unless the last one is still remembered.
func (m *monitor) report(now instant, cause error) {
	earlier := m.counters.lastFault.Swap(&passingFault{cause, now})
	if !earlier.isRecent(now) {
		m.logger.Warn("boxes are missing part of the broadcast", "error", cause)
	}
}
