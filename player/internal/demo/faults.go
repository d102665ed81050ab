package demo

import (
	"math/rand/v2"
	"net/http"
	"net/netip"
	"sync/atomic"

	"github.com/pagodacast/pagodacast/headend"
)

// Faults are what is wrong with the demo's network. The zero value is a clean one.
type Faults struct {
	// Loss is the share of datagrams dropped at random.
	Loss float64
	// Outage drops them all.
	Outage bool
	// RepairDown makes the repair server answer 503.
	RepairDown bool
}

// faultSwitch holds the faults in force, for any goroutine.
type faultSwitch struct{ current atomic.Pointer[Faults] }

// SetFaults takes effect at once.
func (s *faultSwitch) SetFaults(f Faults) { s.current.Store(&f) }

func (s *faultSwitch) faults() Faults {
	if f := s.current.Load(); f != nil {
		return *f
	}
	return Faults{}
}

// switchable wraps the repair server, so that it answers 503 while RepairDown is set.
func (s *faultSwitch) switchable(repair http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.faults().RepairDown {
			http.Error(w, "repair is switched off", http.StatusServiceUnavailable)
			return
		}
		repair.ServeHTTP(w, r)
	})
}

// lossyTransport drops datagrams as the faults say.
type lossyTransport struct {
	headend.Transport
	*faultSwitch
}

func (t lossyTransport) Queue(to netip.AddrPort, datagram []byte) {
	if f := t.faults(); !f.Outage && rand.Float64() >= f.Loss {
		t.Transport.Queue(to, datagram)
	}
}
