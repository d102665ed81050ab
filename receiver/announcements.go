package receiver

import (
	"errors"
	"net/netip"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// announceQueue holds a round of announcements of a hundred titles.
const announceQueue = 160 << 10

// announcements turns the datagrams of the announce group into titles.
type announcements struct {
	opener    wire.Opener
	assembler wire.Assembler
	// known holds the revisions already given out, so that repeats cost no parsing.
	known map[uint64]bool
	// What was heard but could not be used.
	sealed, unsealed, laterVersion bool
}

// open returns a datagram's fragment if it is one that this box may take.
func (n *announcements) open(datagram []byte) (wire.Fragment, bool) {
	h, body, err := n.opener.Open(datagram)
	if errors.Is(err, wire.ErrSeal) {
		n.sealed = n.sealed || h.Flags&wire.FlagSealed != 0
		n.unsealed = n.unsealed || h.Flags&wire.FlagSealed == 0
	}
	n.laterVersion = n.laterVersion || errors.Is(err, wire.ErrVersion)
	return wire.Fragment{Header: h, Body: body}, err == nil && h.Flags&wire.FlagAnnouncement != 0
}

// add returns the title that a fragment completes, the first time that it does.
func (n *announcements) add(f wire.Fragment, from netip.Addr) (Title, bool) {
	if n.known[f.Header.Position] {
		return Title{}, false
	}
	a, err := n.assembler.Add(f.Header, f.Body)
	if a == nil || err != nil {
		return Title{}, false
	}
	if n.known == nil || len(n.known) == maxTitles {
		n.known = map[uint64]bool{}
	}
	n.known[f.Header.Position] = true
	return Title{a: *a, sender: from, sealed: !n.opener.Key.IsZero(), revision: f.Header.Position}, true
}
