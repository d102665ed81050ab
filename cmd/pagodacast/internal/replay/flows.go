package replay

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// maxTickSamples is how many measurements of its tick a flow keeps.
const maxTickSamples = 64

// flowID names the datagrams of one title on one data group. Content is zero for a group that titles share.
type flowID struct {
	group   netip.AddrPort
	content uint32
}

func flowOf(p *capture.Packet, h wire.Header) flowID {
	if h.Flags&wire.FlagShared != 0 {
		return flowID{group: p.To}
	}
	return flowID{group: p.To, content: h.Content}
}

// carriedBy reports whether a revision sends the flow.
func (id flowID) carriedBy(r *revision) bool {
	return r.group(id.group.Addr()).Addr == id.group && (id.content == 0 || id.content == r.Content)
}

// flow is what the datagrams themselves tell of a data group, for a capture that lacks its announcement or its join.
type flow struct {
	flowID
	firstHeard time.Duration
	// packetSize is that of the smallest datagram with a body, and snapped says that a snap length cut it.
	packetSize int
	snapped    bool

	// Each of the samples is the mean tick over about sampleLength. The one in progress runs from start to newest.
	samples       []time.Duration
	sampleLength  time.Duration
	start, newest stampedPosition
}

type stampedPosition struct {
	stamp    time.Duration
	position int64
}

// tickSince is the mean time from one position to the next, or zero if either went backwards.
func (p stampedPosition) tickSince(earlier stampedPosition) time.Duration {
	if p.position <= earlier.position || p.stamp <= earlier.stamp {
		return 0
	}
	return (p.stamp - earlier.stamp) / time.Duration(p.position-earlier.position)
}

func (s *survey) handleData(p *capture.Packet, h wire.Header) {
	id := flowOf(p, h)
	f := s.flowByID[id]
	if f == nil {
		if len(s.flows) == maxGroups {
			return
		}
		f = &flow{flowID: id, firstHeard: p.At, sampleLength: time.Second}
		s.flowByID[id] = f
		s.flows = append(s.flows, f)
	}

	size := bodySize(p, h)
	if size > 0 && (f.packetSize == 0 || size < f.packetSize) {
		f.packetSize = size
		f.snapped = len(p.Payload) < p.Length
	}
	if p.Stamp != 0 {
		f.measureTick(stampedPosition{p.Stamp, int64(h.Position)})
	}
}

func (f *flow) measureTick(p stampedPosition) {
	f.newest = p
	wentBack := p.stamp < f.start.stamp || p.position < f.start.position
	if f.start.stamp == 0 || wentBack {
		f.start = p
	}
	if p.stamp-f.start.stamp < f.sampleLength {
		return
	}

	f.samples = append(f.samples, p.tickSince(f.start))
	f.start = p
	if len(f.samples) == maxTickSamples {
		// Longer samples are more exact, and a fault spoils few of them.
		for i := range maxTickSamples / 2 {
			f.samples[i] = f.samples[2*i]/2 + f.samples[2*i+1]/2
		}
		f.samples = f.samples[:maxTickSamples/2]
		f.sampleLength *= 2
	}
}

// tick is the group's as the capture shows it, or zero if it shows too little.
func (f *flow) tick() time.Duration {
	measured := f.newest.tickSince(f.start)
	if len(f.samples) > 0 {
		measured = slices.Sorted(slices.Values(f.samples))[len(f.samples)/2]
	}

	// Positions count ticks since 1970. So if the two machines agree on the date, one division gives the very tick.
	position := time.Duration(max(f.newest.position, 1))
	exact := (f.newest.stamp + position/2) / position
	if (exact - measured).Abs() <= measured/500 {
		return exact
	}
	return measured
}

// announcing finds a revision that sends the flow, or nil. Of several it prefers the one heard last.
func (c *catalogue) announcing(id flowID) *revision {
	candidates := slices.DeleteFunc(slices.Clone(c.byDataGroup[id.group.Addr()]), func(r *revision) bool { return !id.carriedBy(r) })
	if len(candidates) == 0 {
		return nil
	}
	return slices.MaxFunc(candidates, func(a, b *revision) int { return cmp.Compare(a.lastHeard, b.lastHeard) })
}
