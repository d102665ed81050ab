package lease

import (
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/backoff"
)

func TestWhatIsAskedFor(t *testing.T) {
	const s = time.Second
	leases := New(rand.New(rand.NewPCG(1, 2)))
	for _, step := range []struct {
		why              string
		before           func()
		now, until, want time.Duration
	}{
		{why: "a long round", until: 70 * s, want: wire.MaxLease},
		{why: "the lease holds", now: 55 * s, until: 70 * s},
		{why: "it is about to end", now: 56 * s, until: 70 * s, want: 14*s + slack},
		{why: "it covers the round", now: 69 * s, until: 70 * s},
		{why: "loss has made the round too short", now: 70 * s, until: 70 * s, want: overtime + slack},
		{why: "the head-end has restarted", before: func() { leases.Forget(2) }, now: 70 * s, until: 71 * s, want: s + slack},
		{why: "it has refused", before: func() { leases.Failed(70*s, backoff.AtLeast(backoff.Long, errors.New("404"))) }, now: 79 * s, until: 90 * s},
		{why: "nothing plays without a lease", now: 80 * s, until: 90 * s, want: 10*s + slack},
		{why: "another head-end", before: leases.NewServer, now: 80 * s, until: 90 * s, want: 10*s + slack},
	} {
		if step.before != nil {
			step.before()
		}
		if lease, due := leases.Need(step.now, 2, step.until); lease.For != step.want || due != (lease.Group == 2) {
			t.Errorf("%s: %+v, %v", step.why, lease, due)
		}
	}
}
