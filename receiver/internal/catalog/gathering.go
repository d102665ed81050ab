package catalog

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Gathering puts parts of one title's guide together.
type Gathering struct {
	listener *Listener
	missing  map[wire.PartKind]*wire.PartAssembler
	bodies   map[wire.PartKind][]byte
	heardAt  time.Duration
}

// NewGathering begins at time zero.
func NewGathering(title *Entry, parts []wire.GuidePart, key wire.Key) *Gathering {
	g := &Gathering{listener: NewListener(key), missing: map[wire.PartKind]*wire.PartAssembler{}, bodies: map[wire.PartKind][]byte{}}
	for _, part := range parts {
		g.missing[part.Kind] = title.AssemblePart(part)
	}
	return g
}

// Take is told of a datagram on the title's home group.
func (g *Gathering) Take(now time.Duration, datagram []byte, _ netip.Addr) {
	fragment, ok := g.listener.open(datagram)
	for kind, assembler := range g.missing {
		if !ok || !assembler.Takes(fragment.Header) {
			continue
		}
		g.heardAt = now
		if body := assembler.Add(fragment.Header, fragment.Body); body != nil {
			g.Put(now, kind, body)
		}
	}
}

// Put is told of a whole part that has been checked.
func (g *Gathering) Put(now time.Duration, kind wire.PartKind, body []byte) {
	g.bodies[kind], g.heardAt = body, now
	delete(g.missing, kind)
}

// Done reports whether every part is whole.
func (g *Gathering) Done() bool { return len(g.missing) == 0 }

// Quiet is how long nothing of a missing part has come.
func (g *Gathering) Quiet(now time.Duration) time.Duration { return now - g.heardAt }

// Bodies are the parts that are whole.
func (g *Gathering) Bodies() map[wire.PartKind][]byte { return g.bodies }
