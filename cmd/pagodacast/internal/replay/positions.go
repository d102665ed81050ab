package replay

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// reading is a head-end's time, as a datagram's position tells it.
type reading struct {
	sender senderID
	sentAt time.Duration
}

// senderID names a head-end's clock. That runs evenly for as long as the head-end keeps its port.
// A tick that is only measured gives a time of its own, so group is then set too.
type senderID struct{ from, group netip.AddrPort }

// positionReader reads the head-ends' clocks from data datagrams.
type positionReader struct {
	// announced has the ticks of each flow under every plan, and measured that of a flow that has no announcement.
	announced map[flowID][]time.Duration
	measured  map[flowID]time.Duration
	previous  time.Duration
}

func newPositionReader(s *survey) positionReader {
	r := positionReader{announced: map[flowID][]time.Duration{}, measured: map[flowID]time.Duration{}}
	for _, f := range s.flows {
		for _, title := range s.catalogue.byDataGroup[f.group.Addr()] {
			tick := title.group(f.group.Addr()).Tick
			if f.carriedBy(title) && !slices.Contains(r.announced[f.flowID], tick) {
				r.announced[f.flowID] = append(r.announced[f.flowID], tick)
			}
		}
		r.measured[f.flowID] = f.tick()
	}
	return r
}

// read reports false for any packet but a sound datagram of a data group.
func (r *positionReader) read(p *capture.Packet) (reading, bool) {
	if p.Kind != capture.Datagram {
		return reading{}, false
	}
	h, ok := headerOf(p)
	if !ok || h.Flags&wire.FlagAnnouncement != 0 || damaged(p) {
		return reading{}, false
	}

	id := flowOf(p, h)
	result := reading{sender: senderID{from: p.From}}
	ticks := r.announced[id]
	if len(ticks) == 0 {
		result.sender.group = p.To
		ticks = []time.Duration{r.measured[id]}
	}

	// The tick of another plan gives a time that is years away.
	near := cmp.Or(r.previous, p.Stamp)
	for _, tick := range ticks {
		if tick == 0 || h.Position > uint64(latestTime/tick) {
			continue
		}
		sentAt := time.Duration(h.Position) * tick
		if result.sentAt == 0 || (sentAt-near).Abs() < wild {
			result.sentAt = sentAt
		}
	}
	r.previous = cmp.Or(result.sentAt, r.previous)
	return result, result.sentAt != 0
}
