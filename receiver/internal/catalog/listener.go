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
type Unusable struct {
	// Sealed says that something was sealed with a key that the box lacks.
	Sealed bool
	// Unsealed says that something was not sealed, though the box has a key.
	Unsealed bool
	// LaterVersion says that something was in another version of the format.
	LaterVersion bool
}

// NewListener takes only what is sealed with the key or, with no key, what is not sealed.
func NewListener(key wire.Key) *Listener { return &Listener{opener: wire.Opener{Key: key}} }

// Take returns the page of a directory that a datagram holds, or the title whose announcement
// it completes, or neither. It returns each revision of a title only once.
func (l *Listener) Take(datagram []byte, from netip.Addr) (*Entry, *wire.DirectoryPage) {
	fragment, ok := l.open(datagram)
	if !ok {
		return nil, nil
	}

	if page, ok := pageOf(fragment); ok {
		return nil, new(page)
	}
	if title, ok := l.assemble(fragment, from); ok {
		return new(title), nil
	}
	return nil, nil
}

// Unusable is what has been heard so far but could not be used.
func (l *Listener) Unusable() Unusable { return l.unusable }

// open returns a datagram's fragment if it is one that this box may take.
func (l *Listener) open(datagram []byte) (wire.Fragment, bool) {
	header, body, err := l.opener.Open(datagram)
	if errors.Is(err, wire.ErrSeal) {
		if header.Flags&wire.FlagSealed != 0 {
			l.unusable.Sealed = true
		} else {
			l.unusable.Unsealed = true
		}
	}
	if errors.Is(err, wire.ErrVersion) {
		l.unusable.LaterVersion = true
	}

	usable := err == nil && header.Flags&wire.FlagAnnouncement != 0
	return wire.Fragment{Header: header, Body: body}, usable
}

// assemble returns the title whose announcement a fragment completes, unless that revision is known.
func (l *Listener) assemble(fragment wire.Fragment, from netip.Addr) (Entry, bool) {
	revision := revisionOf(fragment)
	otherKind := isPulse(fragment) || fragment.Header.Flags&(wire.FlagDirectory|wire.FlagGuide) != 0
	if otherKind || l.known[revision] {
		return Entry{}, false
	}
	announcement, err := l.assembler.Add(fragment.Header, fragment.Body)
	if announcement == nil || err != nil {
		return Entry{}, false
	}

	if l.known == nil || len(l.known) == MaxTitles {
		l.known = map[uint64]bool{}
	}
	l.known[revision] = true
	return Entry{Announcement: *announcement, Sender: from, Sealed: !l.opener.Key.IsZero(), Revision: revision}, true
}

func pageOf(fragment wire.Fragment) (wire.DirectoryPage, bool) {
	if fragment.Header.Flags&wire.FlagDirectory == 0 {
		return wire.DirectoryPage{}, false
	}
	page, err := wire.ParseDirectoryPage(fragment.Body)
	return page, err == nil
}

// isPulse reports whether a fragment says only that its revision is still on the air.
func isPulse(fragment wire.Fragment) bool { return len(fragment.Body) == 0 }

// revisionOf is the revision of the announcement that a fragment or a pulse belongs to.
func revisionOf(fragment wire.Fragment) uint64 { return fragment.Header.Position }
