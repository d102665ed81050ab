package receiver

import (
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/playout"
	"github.com/pagodacast/pagodacast/receiver/internal/repair"
	"github.com/pagodacast/pagodacast/receiver/internal/web"
)

// checkURLs takes up the title's repair URL if it is allowed, and fails if its on-demand URL is not.
func (s *Stream) checkURLs() (err error) {
	if s.source = nil; s.title.RepairURL != "" && !s.config.NoRepair {
		if s.source, err = s.web.Source(s.title); err != nil {
			s.config.Logger.Warn("playing without repair", "error", err)
		}
	}
	if s.title.DemandURL != "" {
		if err := s.web.Allow(s.title.DemandURL, s.title.Sender); err != nil {
			return fmt.Errorf("%w: it is sent only on demand, and %w", ErrInvalidTitle, err)
		}
	}
	return nil
}

func (s *Stream) repairWorks() bool { return s.source != nil && s.repair.Works() }

// leanOnRepair lets the viewing start without the groups that do not flow. If
// none does, repair gets the second half of the time that silence may last.
func (s *Stream) leanOnRepair(now time.Duration) {
	if s.source != nil && s.tuner.Abandon(now, s.config.startTimeout()/2) && s.playout.State() == playout.Waiting {
		s.playout.Cue(now, true)
	}
}

// askForRepair queues a job for each range that is to be fetched now.
func (s *Stream) askForRepair(now time.Duration) (next time.Duration) {
	if s.source == nil || s.playout.State() == playout.Waiting && !s.playout.Hurries() && !s.tuner.Known() {
		return cadence.Never
	}
	if dead := s.tuner.TakeDead(now); dead != nil {
		s.config.Logger.Warn("a group brings nothing, so its part is fetched by HTTP; `pagodacast doctor` may say why", "group", listGroups(dead))
	}
	next = s.repair.Update(now, s.outlook(now))
	for {
		wanted, ok := s.repair.Take(now)
		if !ok {
			return next
		}
		source, witnesses := s.source, s.witnesses.All()
		s.jobs = append(s.jobs, func() { s.fetch(source, wanted, witnesses) })
	}
}

func (s *Stream) outlook(now time.Duration) repair.Outlook {
	return repair.Outlook{
		Position: s.playout.Position(now), Grace: s.tuner.Grace(), Groups: s.tuner, First: s.opening.packets,
		Urgent: s.playout.Hurries(), Ahead: s.playout.Zero() < s.tuner.Zero(now)-cadence.Fast,
	}
}

// fetch is a job: it starts outside the stream's lock.
func (s *Stream) fetch(source *web.Source, wanted repair.Range, witnesses []repair.Sample) {
	began := s.clock.Now()
	payloads, err := source.Fetch(s.ctx, wanted, witnesses)
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.hurry.Raise()
	now := s.clock.Now()
	switch s.repair.Ended(now - began); {
	case s.ctx.Err() != nil || source != s.source:
	case err != nil:
		s.recorder.RepairErrors++
		if s.repair.Failed(now, err) {
			s.config.Logger.Warn("repair failed", "error", err)
		}
	default:
		fitted, err := s.buffer.LoadRepaired(wanted.First, payloads)
		s.fail(err)
		s.repair.Succeeded(now, fitted)
		offset, bytes := s.title.Extent(wanted.First, wanted.End)
		s.recorder.repaired(now, offset, bytes)
	}
}

// askForLeases queues a job that keeps the joined groups of an on-demand title on the air.
func (s *Stream) askForLeases(now time.Duration) {
	if s.title.DemandURL == "" {
		return
	}
	var leases []wire.Lease
	for i, g := range s.tuner.Groups() {
		if !g.Wanted() {
			continue
		}
		if lease, due := s.leases.Need(now, i, s.tuner.NeededUntil(g, now)); due {
			leases = append(leases, lease)
		}
	}
	if leases != nil {
		title, leases := s.title, leases // copies, so that only a round that asks allocates
		s.jobs = append(s.jobs, func() { s.lease(title, leases) })
	}
}

// lease is a job: it starts outside the stream's lock.
func (s *Stream) lease(title catalog.Entry, leases []wire.Lease) {
	err := s.web.Lease(s.ctx, title, leases)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil || s.ctx.Err() != nil || title.DemandURL != s.title.DemandURL {
		s.leases.Granted()
	} else if s.leases.Failed(s.clock.Now(), err) {
		s.config.Logger.Warn("cannot ask the head-end to send the title", "error", err)
	}
}
