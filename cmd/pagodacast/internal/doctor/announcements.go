package doctor

import (
	"errors"
	"math/bits"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// maxRevisions bounds the memory that announcements take.
	maxRevisions = 1024
	// roundsBeforeMissing is how often an announcement must come round before a fragment counts as missing.
	roundsBeforeMissing = 3
)

// fragments is what came of one announcement.
type fragments struct {
	count    int
	seen     uint64 // a bit for each
	arrivals int    // repeats included
}

func (f *fragments) have() int { return bits.OnesCount64(f.seen) }

// broken reports that some fragments keep coming and others never do.
func (f *fragments) broken() bool {
	return f.have() < f.count && f.arrivals >= roundsBeforeMissing*f.have()
}

// onlyTheEnd reports that the first fragment, which is as long as any, is missing and the short last one is not.
func (f *fragments) onlyTheEnd() bool {
	hasFirst := f.seen&1 != 0
	hasLast := f.seen>>(f.count-1) == 1
	return f.broken() && !hasFirst && hasLast
}

// takeAnnouncement takes a datagram from the announce group or a home group. It needs no key to tell which fragments arrive.
func (e *evidence) takeAnnouncement(datagram []byte) {
	h, _, err := wire.Parse(datagram)
	if err != nil || h.Flags&wire.FlagAnnouncement == 0 || h.Flags&wire.FlagGuide != 0 {
		return
	}
	index, count := int(h.Number>>16), int(h.Number&0xffff)
	if index >= count || count > wire.MaxFragments {
		return
	}
	e.noteSize(datagram)
	e.noteFragment(h.Position, index, count)

	_, body, err := e.opener.Open(datagram)
	if errors.Is(err, wire.ErrSeal) {
		e.unopened++
		return
	}
	title, _ := e.assembler.Add(h, body)
	if title != nil {
		e.considerForTrial(title)
	}
}

// noteSize notes that the path has passed a datagram of that length.
func (e *evidence) noteSize(datagram []byte) {
	e.largestMTU = max(e.largestMTU, len(datagram)+wire.IPAndUDPHeaders)
}

func (e *evidence) noteFragment(revision uint64, index, count int) {
	if e.revisions[revision] == nil && len(e.revisions) < maxRevisions {
		e.revisions[revision] = &fragments{count: count}
	}

	f := e.revisions[revision]
	if f != nil && f.count == count {
		f.seen |= 1 << index
		f.arrivals++
	}
}

// announcements counts those that came whole and those that are broken. It gives one of the latter
// as an example, and prefers one of which only the end came.
func (e *evidence) announcements() (whole, broken int, example *fragments) {
	for _, f := range e.revisions {
		if f.have() == f.count {
			whole++
		}
		if f.broken() {
			broken++
			if example == nil || f.onlyTheEnd() {
				example = f
			}
		}
	}
	return whole, broken, example
}
