package catalog

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// GuideAssembler puts parts of one title's guide together.
type GuideAssembler struct {
	listener *Listener
	missing  map[wire.PartKind]*wire.PartAssembler
	bodies   map[wire.PartKind][]byte
	// heardAt is when anything of a missing part last came.
	heardAt time.Duration
}

// NewGuideAssembler begins at time zero.
func NewGuideAssembler(title *Entry, parts []wire.GuidePart, key wire.Key) *GuideAssembler {
	g := &GuideAssembler{
		listener: NewListener(key),
		missing:  map[wire.PartKind]*wire.PartAssembler{},
		bodies:   map[wire.PartKind][]byte{},
	}
	for _, part := range parts {
		g.missing[part.Kind] = title.AssemblePart(part)
	}
	return g
}

// Take is told of a datagram on the title's home group.
func (g *GuideAssembler) Take(now time.Duration, datagram []byte, _ netip.Addr) {
	fragment, ok := g.listener.open(datagram)
	if !ok {
		return
	}

	for kind, assembler := range g.missing {
		if !assembler.Takes(fragment.Header) {
			continue
		}
		g.heardAt = now
		if body := assembler.Add(fragment.Header, fragment.Body); body != nil {
			g.Put(now, kind, body)
		}
	}
}

// Put is told of a whole part that has been checked against its hash.
func (g *GuideAssembler) Put(now time.Duration, kind wire.PartKind, body []byte) {
	g.bodies[kind] = body
	g.heardAt = now
	delete(g.missing, kind)
}

// Done reports whether every part is whole.
func (g *GuideAssembler) Done() bool { return len(g.missing) == 0 }

// Quiet is how long nothing of a missing part has come.
func (g *GuideAssembler) Quiet(now time.Duration) time.Duration { return now - g.heardAt }

// Bodies are the parts that are whole.
func (g *GuideAssembler) Bodies() map[wire.PartKind][]byte { return g.bodies }
