package receiver_test

import (
	"errors"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

// twoHeadEnds is a network on which a box hears whatever either of two others carries.
type twoHeadEnds struct{ first, second receiver.Network }

func (n twoHeadEnds) Join(group receiver.Group) (receiver.Socket, error) {
	return twoSockets{must(n.first.Join(group)), must(n.second.Join(group))}, nil
}

type twoSockets struct{ first, second receiver.Socket }

func (s twoSockets) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	if backlog, err := s.first.Drain(deliver); err != nil {
		return backlog, err
	}
	return s.second.Drain(deliver)
}

func (s twoSockets) Close() error { return errors.Join(s.first.Close(), s.second.Close()) }

func TestAStandbyHeadEndTakesOverWithoutAStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		time.Sleep(1234 * time.Millisecond) // the two start at unrelated moments
		standby := setup{}.start(t)
		r.config.Network = twoHeadEnds{r.Network, standby.Network}
		r.config.Pace = true

		stream := r.tune()
		r.expect(stream, 0, 100*packetSize)
		r.SetBroadcast(nil)

		stats := r.finish(stream)
		if stats.Stalls != 0 {
			t.Errorf("%d stalls", stats.Stalls)
		}
		if stats.Rejected != 0 {
			t.Errorf("%d datagrams were rejected", stats.Rejected)
		}
	})
}
