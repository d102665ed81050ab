package receivertest

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Lease is a time for which the box kept an on-demand group on the air.
type Lease struct {
	Group       netip.AddrPort
	From, Until time.Time
}

// Leases lists what the box has asked of an on-demand head-end.
func (n *Network) Leases() []Lease {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.leases)
}

// RoundTrip takes a request to the head-end's handler, after twice Impairments.Delay.
func (n *Network) RoundTrip(request *http.Request) (*http.Response, error) {
	n.mu.Lock()
	delay := 2 * n.impairments.Delay
	n.mu.Unlock()
	select {
	case <-time.After(delay):
		return n.serve(request)
	case <-request.Context().Done():
		return nil, request.Context().Err()
	}
}

func (n *Network) serve(request *http.Request) (*http.Response, error) {
	var body []byte
	if request.Body != nil {
		var err error
		if body, err = io.ReadAll(request.Body); errors.Join(err, request.Body.Close()) != nil {
			return nil, errors.New("cannot read the request's body")
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.broadcast == nil || request.URL.Host != senderAddress {
		return nil, errors.New("connection refused")
	}
	served, recorder := request.Clone(request.Context()), httptest.NewRecorder()
	served.Body = io.NopCloser(bytes.NewReader(body))
	n.broadcast.Handler().ServeHTTP(recorder, served)
	if recorder.Code == http.StatusNoContent {
		n.lease(request.URL.String(), string(body))
	}
	return recorder.Result(), nil
}

// lease keeps this box's own record of an accepted request, so that boxes on
// different clocks can share a broadcast and none leans on another's demand.
func (n *Network) lease(url, body string) {
	now := n.now()
	n.advance(now)
	for _, a := range n.broadcast.Announcements() {
		if leases, err := wire.ParseLeases(body, len(a.Reception.Groups)); err == nil && a.DemandURL == url {
			for _, l := range leases {
				group, until := a.Reception.Groups[l.Group].Addr, now.Add(l.For)
				n.leases = append(n.leases, Lease{group, now, until})
				if until.After(n.leasedUntil[group]) {
					n.leasedUntil[group] = until
				}
			}
		}
	}
}

func (n *Network) onAir(f *flow, datagram []byte) bool {
	if !n.onDemand || !f.next.After(n.leasedUntil[f.group.Addr]) {
		return true
	}
	h, _, _ := wire.Parse(datagram)
	return h.Flags&wire.FlagAnnouncement != 0
}
