package schedule

import (
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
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

// preloadFor lengthens an opening that would leave the next packet too short a window.
func preloadFor(title model.Title, o model.Options) model.Preload {
	if o.Preload == 0 {
		return model.Preload{}
	}
	lead, duration := o.JoinLead()+o.FullMargin(), title.Deadlines.Duration()
	window := max(lead, minWaitInOutages*o.Outage, leastPreloadedWindow*duration/time.Duration(title.Deadlines.Packets()))
	return model.Preload{Length: min(max(o.Preload, lead+window), duration), Lead: lead}
}

// planPreloaded adds the promise to a box that holds the opening, and has the verifier judge it.
func (p *Plan) planPreloaded(s model.Schedule) error {
	st, r := p.stream, &p.reception
	if st.Opening > 0 {
		for i, c := range s.Channels {
			r.Groups[i].PreloadedJoin = c.PreloadedJoin
		}
		r.Preloaded.Packets = st.OpeningData()
		r.Preloaded.Settle, _ = settling(p.preloadedReception().Groups, r.JoinLead)
		r.Preloaded.Delay = -(r.JoinLead + r.Preloaded.Settle + r.Boundary)
		p.PreloadBytes = min(int64(r.Preloaded.Packets)*int64(st.PacketSize), st.Size)
	}
	p.PreloadedWait = r.PreloadedWait()
	return p.verifyPreloaded(s)
}

// preloadedReception is the plan that a box with the opening follows. The groups that it ignores are empty.
func (p *Plan) preloadedReception() wire.Reception {
	r := p.reception.ForPreloaded()
	for i, g := range r.Groups {
		if g.End <= p.stream.Opening {
			r.Groups[i] = wire.Group{}
		}
	}
	return r
}

// verifyPreloaded checks that a box that holds the opening, and follows what is
// announced, never stalls. The schedule's form has been checked.
func (p *Plan) verifyPreloaded(s model.Schedule) error {
	st := p.stream
	switch {
	case st.Opening == 0 && p.reception.Preloaded.Packets == 0:
		return nil
	case st.Opening == 0 || p.reception.Preloaded.Packets != st.OpeningData():
		return model.Impossible("the plan announces another opening than it was made for")
	case p.reception.PreloadedWait() > p.PreloadedWait:
		return model.Impossible("a preloaded box would wait %v", p.reception.PreloadedWait())
	case !st.HasRest():
		return nil
	}
	r := p.preloadedReception()
	if !slices.ContainsFunc(r.Groups, func(g wire.Group) bool { return g.End > 0 && g.AtOnce() }) {
		return model.Impossible("a preloaded box would join no group at once")
	}
	s.Channels = slices.Clone(s.Channels)
	for i, g := range r.Groups {
		s.Channels[i].Join = g.Join
	}
	needed, packet, err := model.DelayFrom(st, s, st.Opening)
	if late := needed - (r.Delay - r.Margin); err == nil && late > 0 {
		return &LateError{Packet: packet, By: late}
	}
	return err
}

// predictPreloaded adds what a box with the opening will hold and take in.
func (p *Plan) predictPreloaded(o model.Options) {
	box := *p
	box.reception, box.ClientPeakRate = p.preloadedReception(), 0
	box.reception.Delay = -box.reception.Settle // it holds most if its groups flow as it tunes in
	box.reception.Buffer = nil
	box.Schedule.Loops = slices.DeleteFunc(slices.Clone(p.Schedule.Loops), func(l Loop) bool { return model.Loop(l).End() <= p.stream.Opening })
	box.predictHolding(p.stream.Opening, o)
	p.PreloadedPeakRate = box.ClientPeakRate
	p.PeakBuffer, p.reception.PeakBuffer = max(p.PeakBuffer, box.PeakBuffer), max(p.reception.PeakBuffer, box.reception.PeakBuffer)
}
