package receiver

import (
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/overload"
	"github.com/pagodacast/pagodacast/receiver/internal/repair"
	"github.com/pagodacast/pagodacast/receiver/internal/web"
)

// adoptURLs takes up the title's repair URL if it is allowed, and fails if its on-demand URL is not.
func (s *Stream) adoptURLs() error {
	s.source = nil
	if s.title.RepairURL != "" && !s.config.NoRepair {
		source, err := s.web.Source(s.title)
		if err != nil {
			s.config.Logger.Warn("playing without repair", "error", err)
		}
		s.source = source
	}

	if s.title.DemandURL != "" {
		if err := s.web.Allow(s.title.DemandURL, s.title.Sender); err != nil {
			return fmt.Errorf("%w: it is sent only on demand, and %w", ErrInvalidTitle, err)
		}
	}
	return nil
}

func (s *Stream) repairWorks() bool { return s.source != nil && s.repair.Works() }

// startWithoutDeadGroups lets a viewing with repair start without the groups that do not flow. If none
// does, it waits for them for at most half of the time-out, and leaves the other half to repair.
func (s *Stream) startWithoutDeadGroups(now time.Duration) {
	if s.source == nil {
		return
	}
	abandonedAll := s.tuner.Abandon(now, s.config.startTimeout()/2)
	if abandonedAll && s.waiting() {
		s.playout.Cue(now, true)
	}
}

// askForRepair queues a job for each range that is to be fetched now. It returns when it is next due.
func (s *Stream) askForRepair(now time.Duration) (next time.Duration) {
	if s.source == nil {
		return cadence.Never
	}
	if s.waiting() && !s.playout.Urgent() && !s.tuner.Known() { // nothing has a deadline until the groups flow
		return cadence.Never
	}

	if dead := s.tuner.TakeDead(now); dead != nil {
		s.config.Logger.Warn("a group brings nothing, so its part is fetched by HTTP; `pagodacast doctor` may say why", "group", listGroups(dead))
	}

	outlook := s.outlook(now)
	next = s.repair.Update(now, outlook)
	for {
		wanted, ok := s.repair.Take(now)
		if !ok {
			return next
		}
		source := s.source
		samples := s.samples.All()
		patience := s.repair.Patience(wanted, outlook)
		s.jobs = append(s.jobs, func() { s.fetch(source, wanted, samples, patience) })
	}
}

// outlook tells repair where the viewing stands.
func (s *Stream) outlook(now time.Duration) repair.Outlook {
	var reserve time.Duration
	if s.governor.Limited() {
		reserve = overload.Reserve
	}
	return repair.Outlook{
		Reserve:  reserve,
		Position: s.playout.Position(now),
		Grace:    s.tuner.Grace(),
		Groups:   s.tuner,
		First:    s.opening.packets,
		Urgent:   s.playout.Urgent(),
		Ahead:    s.playout.Zero() < s.tuner.Zero(now)-cadence.Fast,
	}
}

// fetch is a job, so it starts with no lock. It gets packets by HTTP, and gives them to the buffer.
func (s *Stream) fetch(source *web.Source, wanted repair.Range, samples []repair.Sample, patience time.Duration) {
	began := s.clock.Now()
	payloads, err := source.Fetch(s.ctx, wanted, samples, patience)

	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.wakeWorker.Raise()
	now := s.clock.Now()
	s.repair.Ended(began, now)
	if s.ctx.Err() != nil || source != s.source { // the viewing has ended, or has a new announcement
		return
	}

	if err != nil {
		s.recorder.RepairErrors++
		if first := s.repair.Failed(now, err); first {
			s.config.Logger.Warn("repair failed", "error", err)
		}
		return
	}

	fitted, err := s.buffer.LoadRepaired(wanted.First, payloads)
	s.fail(err)
	s.repair.Succeeded(now, fitted)
	offset, bytes := s.title.Extent(wanted.First, wanted.End)
	s.recorder.repaired(now, offset, bytes)
}

// askForLeases queues a job that keeps the joined groups of an on-demand title on the air.
func (s *Stream) askForLeases(now time.Duration) {
	if s.title.DemandURL == "" {
		return
	}

	var leases []wire.Lease
	for i, group := range s.tuner.Groups() {
		if !group.Wanted() {
			continue
		}
		if lease, due := s.leases.Need(now, i, s.tuner.NeededUntil(group, now)); due {
			leases = append(leases, lease)
		}
	}
	if leases == nil {
		return
	}

	// The job gets variables of its own, so that only a round that asks allocates.
	title := s.title
	wanted := leases
	s.jobs = append(s.jobs, func() { s.requestLeases(title, wanted) })
}

// requestLeases is a job, so it starts with no lock.
func (s *Stream) requestLeases(title catalog.Entry, leases []wire.Lease) {
	err := s.web.Lease(s.ctx, title, leases)

	s.mu.Lock()
	defer s.mu.Unlock()
	obsolete := s.ctx.Err() != nil || title.DemandURL != s.title.DemandURL
	if err == nil || obsolete { // such a failure says nothing of the present head-end
		s.leases.Granted()
		return
	}
	if first := s.leases.Failed(s.clock.Now(), err); first {
		s.config.Logger.Warn("cannot ask the head-end to send the title", "error", err)
	}
}
