package schedule

import (
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// leastPreloadedWindow, in packets' playing time, leaves room for the first block past the opening.
const leastPreloadedWindow = 8

// preloadFor is the opening that the options ask for, lengthened if it would leave the next packet too short a window.
func preloadFor(title model.Title, options model.Options) model.Preload {
	if options.Preload == 0 {
		return model.Preload{}
	}

	duration := title.Deadlines.Duration()
	lead := options.JoinLead() + options.FullMargin()
	forFirstBlock := leastPreloadedWindow * duration / time.Duration(title.Deadlines.Packets())
	leastWindow := max(lead, minWaitInOutages*options.Outage, forFirstBlock)
	length := max(options.Preload, lead+leastWindow)
	return model.Preload{Length: min(length, duration), Lead: lead}
}

// planPreloaded adds the promise to a box that holds the opening, and has the verifier judge it. The schedule is the plan's.
func (p *Plan) planPreloaded(s model.Schedule) error {
	r := &p.reception
	if p.stream.Opening > 0 {
		for i, channel := range s.Channels {
			r.Groups[i].PreloadedJoin = channel.PreloadedJoin
		}
		r.Preloaded.Packets = p.stream.OpeningData()
		r.Preloaded.Settle = warmUp(p.preloadedReception().Groups, r.JoinLead)
		// The box plays as it tunes in, which can be this long before its origin.
		r.Preloaded.Delay = -(r.JoinLead + r.Preloaded.Settle + r.Boundary)
		p.PreloadBytes = min(int64(r.Preloaded.Packets)*int64(p.stream.PacketSize), p.stream.Size)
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

// verifyPreloaded checks that a box that holds the opening, and follows what is announced,
// never stalls. The schedule is the plan's, and its form must have been checked.
func (p *Plan) verifyPreloaded(s model.Schedule) error {
	stream := p.stream
	announced := p.reception.Preloaded.Packets
	if stream.Opening == 0 && announced == 0 {
		return nil
	}
	if stream.Opening == 0 || announced != stream.OpeningData() {
		return model.Impossible("the plan announces another opening than it was made for")
	}
	if wait := p.reception.PreloadedWait(); wait > p.PreloadedWait {
		return model.Impossible("a preloaded box would wait %v", wait)
	}
	if !stream.HasRest() {
		return nil
	}

	r := p.preloadedReception()
	if !joinsAnyAtOnce(r.Groups) {
		return model.Impossible("a preloaded box would join no group at once")
	}

	// The box needs only the rest, and joins the channels at times of its own.
	s.Channels = slices.Clone(s.Channels)
	for i, g := range r.Groups {
		s.Channels[i].Join = g.Join
	}
	needed, packet, err := model.DelayFrom(stream, s, stream.Opening)
	if err != nil {
		return err
	}
	if late := needed - (r.Delay - r.Margin); late > 0 {
		return &LateError{Packet: packet, By: late}
	}
	return nil
}
