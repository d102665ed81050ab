package doctor

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// home is the trial of a listed title's home group, for when the announce group is silent.
type home struct {
	pages   int // of the directory, that could be read
	listing wire.Listing
	socket  *mcast.Socket
	joined  time.Time
	waited  time.Duration
}

func (e *evidence) takePage(datagram []byte) {
	if h, _, err := wire.Parse(datagram); err != nil || h.Flags&wire.FlagDirectory == 0 {
		return
	}
	e.widest = max(e.widest, len(datagram)+wire.IPAndUDPHeaders)
	_, body, err := e.opener.Open(datagram)
	if err != nil {
		e.unopened++
	} else if page, err := wire.ParsePage(body); err == nil {
		if e.home.pages++; len(page.Listings) > 0 && e.home.socket == nil {
			e.home.listing = page.Listings[0]
		}
	}
}

func (e *evidence) tryHome() {
	h := &e.home
	if h.socket == nil && h.listing.Home.IsValid() {
		h.joined = time.Now()
		h.socket, _ = mcast.Join(mcast.Options{Interface: e.Interface, Group: h.listing.Home, Source: e.Source}) // it is tried again
	}
	if h.socket != nil {
		h.waited = time.Since(h.joined)
		_, _ = h.socket.Drain(func(datagram []byte, _ netip.Addr) { e.takeAnnouncement(datagram) }) // a broken socket shows as silence
	}
}

func (h *home) leave() {
	if h.socket != nil {
		h.socket.Close()
	}
}
