package schedule

import (
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// A box that holds a title's opening plays from the instant that it tunes in (Pâris, Long and Mantey,
// "Zero-Delay Broadcasting Protocols for Video on Demand"). So a packet past the opening must come
// round within its playing time, and the windows, which otherwise only grow, fall at the opening's end.

const (
	// leastPreloadedWindow, in packets' playing time, leaves room for the first block past the opening.
	leastPreloadedWindow = 8
	// openingReadAhead is how much of the opening a box has in memory as it plays.
	openingReadAhead = 2 * time.Second
)

// preload is what a title's boxes may hold beforehand. It is zero without [Options.Preload].
type preload struct {
	// length is the opening's playing time, which its last block rounds up.
	length time.Duration
	// lead is what a window loses to the box's joins and to the margin.
	lead time.Duration
}

// preloadFor lengthens an opening that would leave the next packet too short a window.
func preloadFor(title Title, o Options) preload {
	if o.Preload == 0 {
		return preload{}
	}
	lead, duration := o.joinLead()+o.margin(), title.Deadlines.Duration()
	window := max(lead, minWaitInOutages*o.Outage, leastPreloadedWindow*duration/time.Duration(title.Deadlines.Packets()))
	return preload{length: min(max(o.Preload, lead+window), duration), lead: lead}
}

// orLongerPreload is a further cure for too little bandwidth, to end an error with.
func orLongerPreload(streams ...*stream) string {
	if !slices.ContainsFunc(streams, (*stream).hasRest) {
		return ""
	}
	return ", or a longer --preload"
}

// packets counts the data packets that are due within the opening's length.
func (p preload) packets(curve Curve) int {
	if p.length >= curve.Duration() {
		return curve.Packets()
	}
	return curve.DueBy(p.length - 1)
}

// leavesRest reports whether a box that holds the opening has anything to receive.
func (p preload) leavesRest(curve Curve) bool { return p.length > 0 && p.length < curve.Duration() }

// waitBound is about the least wait of a box without the opening, on that many channels.
func (p preload) waitBound(curve Curve, channels float64) time.Duration {
	if p.leavesRest(curve) {
		if spare := channels - math.Log(float64(curve.Duration())/float64(p.length)); spare > 0 {
			return waitBound(p.length, spare)
		}
	}
	return waitBound(curve.Duration(), channels)
}

// setOpening makes the opening the blocks that hold the preload.
func (s *stream) setOpening(p preload) {
	if s.preload = p; p.length > 0 {
		s.opening = s.geometry.OfData(p.packets(s.Deadlines) - 1).CodedEnd()
	}
}

// hasRest reports whether the stream has an opening, and packets past it.
func (s *stream) hasRest() bool { return s.opening > 0 && s.opening < s.packets }

// leastChannelsForRest is leastChannels for what follows the opening. It is the same at any wait.
func (s *stream) leastChannelsForRest() float64 {
	if !s.hasRest() {
		return 0
	}
	return leastChannelsFor(s, s.opening, s.packets, -s.preload.lead)
}

// openingData is the opening in data packets.
func (s *stream) openingData() int { return s.geometry.OfCoded(s.opening - 1).DataEnd() }

// planPreloaded adds the promise to a box that holds the opening, and has the verifier judge it.
func (p *Plan) planPreloaded() error {
	st, r := p.stream, &p.reception
	if st.opening > 0 {
		for i, c := range p.Schedule.Channels {
			r.Groups[i].PreloadedJoin = c.preloadedJoin
		}
		r.Preloaded.Packets = st.openingData()
		r.Preloaded.Settle, _ = settling(p.preloadedReception().Groups, r.JoinLead)
		r.Preloaded.Delay = -(r.JoinLead + r.Preloaded.Settle + r.Boundary)
		p.PreloadBytes = min(int64(r.Preloaded.Packets)*int64(st.PacketSize), st.Size)
	}
	p.PreloadedWait = r.PreloadedWait()
	return p.verifyPreloaded()
}

// preloadedReception is the plan that a box with the opening follows. The groups that it ignores are empty.
func (p *Plan) preloadedReception() wire.Reception {
	r := p.reception.ForPreloaded()
	for i, g := range r.Groups {
		if g.End <= p.stream.opening {
			r.Groups[i] = wire.Group{}
		}
	}
	return r
}

// verifyPreloaded checks that a box that holds the opening, and follows what is
// announced, never stalls. The schedule's form has been checked.
func (p *Plan) verifyPreloaded() error {
	st := p.stream
	switch {
	case st.opening == 0 && p.reception.Preloaded.Packets == 0:
		return nil
	case st.opening == 0 || p.reception.Preloaded.Packets != st.openingData():
		return impossible("the plan announces another opening than it was made for")
	case p.reception.PreloadedWait() > p.PreloadedWait:
		return impossible("a preloaded box would wait %v", p.reception.PreloadedWait())
	case !st.hasRest():
		return nil
	}
	r, s := p.preloadedReception(), p.Schedule
	if !slices.ContainsFunc(r.Groups, func(g wire.Group) bool { return g.End > 0 && g.AtOnce() }) {
		return impossible("a preloaded box would join no group at once")
	}
	s.Channels = slices.Clone(s.Channels)
	for i, g := range r.Groups {
		s.Channels[i].Join = g.Join
	}
	needed, packet, err := delayFrom(st, s, st.opening)
	if late := needed - (r.Delay - r.Margin); err == nil && late > 0 {
		return &LateError{Packet: packet, By: late}
	}
	return err
}

// predictPreloaded adds what a box with the opening will hold and take in.
func (p *Plan) predictPreloaded(o Options) {
	box := *p
	box.reception, box.ClientPeakRate = p.preloadedReception(), 0
	box.reception.Delay = -box.reception.Settle // it holds most if its groups flow as it tunes in
	box.reception.Buffer = nil
	box.Schedule.Loops = slices.DeleteFunc(slices.Clone(p.Schedule.Loops), func(l Loop) bool { return l.end() <= p.stream.opening })
	box.predictHolding(p.stream.opening, o)
	p.PreloadedPeakRate = box.ClientPeakRate
	p.PeakBuffer, p.reception.PeakBuffer = max(p.PeakBuffer, box.PeakBuffer), max(p.reception.PeakBuffer, box.reception.PeakBuffer)
}
