package receiver

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// leaseSlack covers the time that a request takes.
	leaseSlack = 100 * time.Millisecond
	// overtimeLease is asked for while a group is needed beyond its round, after loss.
	overtimeLease = 3 * time.Second
	// renewLead is the most time before a lease's end at which it is renewed.
	renewLead = 5 * time.Second
)

// updateLeases asks an on-demand head-end to send the groups that are joined, for as long as they should be needed.
func (s *Stream) updateLeases(now time.Duration) {
	if s.title.a.DemandURL == "" || now < s.demand.retryAt {
		return
	}
	var leases []wire.Lease
	for i, l := range s.loaders {
		if !l.wanted {
			continue
		}
		end := l.roundEnd()
		if end == never {
			end = now + s.title.a.Reception.JoinLead + l.group.Span
		} else if end <= now {
			end = now + overtimeLease
		}
		length := min(end-now+leaseSlack, wire.MaxLease)
		if end > l.leaseEnd && l.leaseEnd-now < min(renewLead, length/2) {
			l.leaseEnd = now + length
			leases = append(leases, wire.Lease{Group: i, For: length})
		}
	}
	if title := s.title; leases != nil {
		s.jobs = append(s.jobs, func() { s.requestLeases(title, leases) })
	}
}

func (s *Stream) requestLeases(t Title, leases []wire.Lease) {
	err := s.web.post(s.ctx, t, wire.FormatLeases(leases))
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil || s.ctx.Err() != nil || t.a.DemandURL != s.title.a.DemandURL {
		s.demand = backoff{}
		return
	}
	if s.demand.failures == 0 {
		s.config.Logger.Warn("cannot ask the head-end to send the title", "error", err)
	}
	s.demand.fail(s.clock.now(), err, s.random)
	s.demand.retryAt = min(s.demand.retryAt, s.clock.now()+2*lastBackoff) // nothing plays without it
	s.forgetLeases()
}

func (s *Stream) forgetLeases() {
	for _, l := range s.loaders {
		l.leaseEnd = 0
	}
}

func (w *web) post(ctx context.Context, t Title, body string) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, t.a.DemandURL, strings.NewReader(body))
	if err != nil {
		return err
	}
	response, err := w.do(request, t, body)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusNoContent {
		return statusError(response)
	}
	return nil
}
