package catalog

import (
	"errors"
	"net/netip"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// QueueSize is the room that a socket for announcements needs: a round of announcements of a hundred titles.
	QueueSize = 160 << 10
	// MaxTitles bounds what is remembered under a flood of announcements.
	MaxTitles = 1024
)

// Listener turns datagrams into titles and pages of directories.
type Listener struct {
	opener    wire.Opener
	assembler wire.Assembler
	// known holds the revisions already given out, so that repeats cost no parsing.
	known    map[uint64]bool
	unusable Unusable
}

// Unusable is what was heard but could not be used.
type Unusable struct{ Sealed, Unsealed, LaterVersion bool }

// NewListener takes only what is sealed with the key or, with no key, what is not sealed.
func NewListener(key wire.Key) *Listener { return &Listener{opener: wire.Opener{Key: key}} }

// Take returns the title that a datagram completes, the first time that it does, or the page that it is.
func (l *Listener) Take(datagram []byte, from netip.Addr) (*Entry, *wire.Page) {
	fragment, ok := l.open(datagram)
	if !ok {
		return nil, nil
	}
	if page, ok := pageOf(fragment); ok {
		return nil, new(page)
	}
	if title, ok := l.add(fragment, from); ok {
		return new(title), nil
	}
	return nil, nil
}

func pageOf(f wire.Fragment) (wire.Page, bool) {
	if f.Header.Flags&wire.FlagDirectory == 0 {
		return wire.Page{}, false
	}
	page, err := wire.ParsePage(f.Body)
	return page, err == nil
}

// Unusable is what has been heard so far but could not be used.
func (l *Listener) Unusable() Unusable { return l.unusable }

// open returns a datagram's fragment if it is one that this box may take.
func (l *Listener) open(datagram []byte) (wire.Fragment, bool) {
	h, body, err := l.opener.Open(datagram)
	u := &l.unusable
	if errors.Is(err, wire.ErrSeal) {
		u.Sealed = u.Sealed || h.Flags&wire.FlagSealed != 0
		u.Unsealed = u.Unsealed || h.Flags&wire.FlagSealed == 0
	}
	u.LaterVersion = u.LaterVersion || errors.Is(err, wire.ErrVersion)
	return wire.Fragment{Header: h, Body: body}, err == nil && h.Flags&wire.FlagAnnouncement != 0
}

func isPulse(f wire.Fragment) bool { return len(f.Body) == 0 }

func (l *Listener) add(f wire.Fragment, from netip.Addr) (Entry, bool) {
	if isPulse(f) || f.Header.Flags&(wire.FlagDirectory|wire.FlagGuide) != 0 || l.known[f.Header.Position] {
		return Entry{}, false
	}
	a, err := l.assembler.Add(f.Header, f.Body)
	if a == nil || err != nil {
		return Entry{}, false
	}
	if l.known == nil || len(l.known) == MaxTitles {
		l.known = map[uint64]bool{}
	}
	l.known[f.Header.Position] = true
	return Entry{Announcement: *a, Sender: from, Sealed: !l.opener.Key.IsZero(), Revision: f.Header.Position}, true
}
