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

func TestAShortLeaseIsNotRenewedAtEveryRound(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		now, until time.Duration
		renewed    bool
	}{
		"the need has moved on a little": {500 * ms, 2500 * ms, false},
		"and half of it has run out":     {1200 * ms, 3200 * ms, true},
		"it ends just as the need does":  {2050 * ms, 2000*ms + slack, false},
	} {
		leases := New(rand.New(rand.NewPCG(1, 2)))
		if first, _ := leases.Need(0, 0, 2000*ms); first.For <= 2000*ms {
			t.Fatalf("a lease of %v leaves no time for the request", first.For)
		}
		if _, renewed := leases.Need(c.now, 0, c.until); renewed != c.renewed {
			t.Errorf("%s: renewed is %v", name, renewed)
		}
	}
}
