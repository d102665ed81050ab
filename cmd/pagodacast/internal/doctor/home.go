package doctor

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// homeTrial is the trial of a listed title's home group, for when the announce group is silent.
type homeTrial struct {
	// pages counts the pages of the directory that could be read.
	pages int
	// listing is the title to try. It does not change once its group has been joined.
	listing wire.Listing
	socket  *mcast.Socket
	joined  time.Time
	waited  time.Duration
}

func (e *evidence) takeDirectoryPage(datagram []byte) {
	h, _, err := wire.Parse(datagram)
	if err != nil || h.Flags&wire.FlagDirectory == 0 {
		return
	}
	e.noteSize(datagram)

	_, body, err := e.opener.Open(datagram)
	if err != nil {
		e.unopened++
		return
	}
	page, err := wire.ParseDirectoryPage(body)
	if err != nil {
		return
	}

	e.home.pages++
	if len(page.Listings) > 0 && e.home.socket == nil {
		e.home.listing = page.Listings[0]
	}
}

// tryHome joins the listed title's home group if it has not yet, and takes the announcement from there.
func (e *evidence) tryHome() {
	h := &e.home
	if h.socket == nil && h.listing.Home.IsValid() {
		h.joined = time.Now()
		h.socket, _ = mcast.Join(mcast.Options{Interface: e.Interface, Group: h.listing.Home, Source: e.Source}) // after an error the next call tries again
	}

	if h.socket != nil {
		h.waited = time.Since(h.joined)
		_, _ = h.socket.Drain(func(datagram []byte, _ netip.Addr) { e.takeAnnouncement(datagram) }) // a broken socket shows as silence
	}
}

func (h *homeTrial) leave() {
	if h.socket != nil {
		h.socket.Close()
	}
}
