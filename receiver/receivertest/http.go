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

// RoundTrip takes a request to the head-end's handler, after twice Impairments.Delay. The reply then crosses the link.
func (n *Network) RoundTrip(request *http.Request) (*http.Response, error) {
	wait := func(d time.Duration) error {
		select {
		case <-time.After(d):
			return nil
		case <-request.Context().Done():
			return request.Context().Err()
		}
	}

	n.mu.Lock()
	delay := 2 * n.impairments.Delay
	n.mu.Unlock()
	if err := wait(delay); err != nil {
		return nil, err
	}
	return n.serveAcrossLink(request, 1, wait)
}

// serveAcrossLink answers a request once its reply has crossed the link, on which each of its bytes counts for scale.
func (n *Network) serveAcrossLink(request *http.Request, scale float64, wait func(time.Duration) error) (*http.Response, error) {
	reply, err := n.serve(request)
	if err != nil {
		return nil, err
	}
	if err := n.transfer(scale*float64(reply.Body.Len()), wait); err != nil {
		return nil, err
	}
	return reply.Result(), nil
}

// serve answers a request at once.
func (n *Network) serve(request *http.Request) (*httptest.ResponseRecorder, error) {
	var body []byte
	if request.Body != nil {
		var readErr error
		body, readErr = io.ReadAll(request.Body)
		closeErr := request.Body.Close()
		if readErr != nil || closeErr != nil {
			return nil, errors.New("cannot read the request's body")
		}
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	if n.broadcast == nil || request.URL.Host != senderAddress {
		return nil, errors.New("connection refused")
	}

	served := request.Clone(request.Context())
	served.Body = io.NopCloser(bytes.NewReader(body))
	recorder := httptest.NewRecorder()
	n.broadcast.Handler().ServeHTTP(recorder, served)
	if recorder.Code == http.StatusNoContent {
		n.recordLeases(request.URL.String(), string(body))
	}
	return recorder, nil
}

// recordLeases keeps this box's own record of an accepted request, so that boxes on different
// clocks can share a broadcast, and no box is sent a group because another has asked for it.
func (n *Network) recordLeases(url, body string) {
	now := n.now()
	n.advance(now)

	for _, a := range n.broadcast.Announcements() {
		leases, err := wire.ParseLeases(body, len(a.Reception.Groups))
		if err != nil || a.DemandURL != url {
			continue
		}
		for _, lease := range leases {
			group := a.Reception.Groups[lease.Group].Addr
			until := now.Add(lease.For)
			n.leases = append(n.leases, Lease{Group: group, From: now, Until: until})
			if until.After(n.leasedUntil[group]) {
				n.leasedUntil[group] = until
			}
		}
	}
}

// onAir reports whether a flow's next datagram is sent. An on-demand head-end sends data only while it is leased.
func (n *Network) onAir(f *flow, datagram []byte) bool {
	if !n.onDemand || !f.nextSend.After(n.leasedUntil[f.group.Addr]) {
		return true
	}
	header, _, _ := wire.Parse(datagram)
	return header.Flags&wire.FlagAnnouncement != 0
}
