package ui

import (
	"fmt"
	"image/color"
	"slices"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/player/internal/trace"
	"github.com/pagodacast/pagodacast/receiver"
)

// step is what one part of Lin's client has done with a packet.
type step struct {
	part, fact, detail string
	reached            bool
}

// done says what the part has done with the packet.
func (s *step) done(fact, detail string) {
	s.reached = true
	s.fact = fact
	s.detail = detail
}

// notDone says why the packet has not reached the part.
func (s *step) notDone(fact, detail string) {
	s.fact = fact
	s.detail = detail
}

// steps are the parts of §3.6 in order. Those that a packet leaves out have no fact.
func steps(j *trace.Journey, stats receiver.Stats) []*step {
	loader := &step{part: "Loader"}
	bitVector := &step{part: "Bit vector"}
	freeList := &step{part: "Free list"}
	addressArray := &step{part: "Address array"}
	displayer := &step{part: "Displayer"}
	release := &step{part: "Back to the free list"}
	all := []*step{loader, bitVector, freeList, addressArray, displayer, release}
	if j == nil {
		return all
	}

	if i := slices.IndexFunc(stats.Groups, func(g receiver.GroupStats) bool { return g.Addr == j.Group }); i >= 0 {
		loader.part = fmt.Sprintf("Loader %d", i+1)
	}
	loader.done(fmt.Sprintf("packet %d", j.Packet), "from "+j.Group.Addr().String())
	if j.Outcome == demux.Duplicate {
		bitVector.done("1 already", "a duplicate: dropped")
		return all
	}
	bitVector.done("0 → 1", fmt.Sprintf("bit %d is set", j.Packet))

	buffer := fmt.Sprintf("buffer %d", j.Address)
	if j.Outcome != demux.HandedOff {
		freeList.done(buffer, "taken and filled")
		addressArray.done(fmt.Sprintf("[%d] = %d", j.Packet, j.Address), "where to find it")
	}

	switch {
	case j.Outcome == demux.HandedOff:
		displayer.done("handoff", "it was waiting for this")
	case j.Played:
		displayer.done("played", "read from "+buffer)
	case j.Freed:
		displayer.notDone("not played", "passed over or evicted")
	case j.Due > stats.Position:
		displayer.notDone("in "+roughDelay(j.Due-stats.Position+stats.StartsIn), "due at "+clockTime(j.Due))
	default:
		displayer.notDone("not played", "due at "+clockTime(j.Due))
	}

	switch {
	case j.Freed:
		release.done(buffer, "free again")
	case j.Played:
		release.notDone("kept to rewind", "in "+buffer)
	default:
		release.notDone("not yet", "after it is played")
	}
	return all
}

func journeySummary(j *trace.Journey, stats receiver.Stats) (text string, tint color.NRGBA) {
	switch {
	case j == nil && !slices.ContainsFunc(stats.Groups, func(g receiver.GroupStats) bool { return g.Joined }):
		return "No group is joined, so none arrives", mutedColor
	case j == nil:
		return "Waiting for one to follow", mutedColor
	case j.Outcome == demux.Duplicate:
		return "The box has had this one before", planColor
	case j.Outcome == demux.HandedOff:
		return "It came just as it was needed, and went straight to the displayer", goodColor
	}
	return "It came " + roughDelay(j.Due-j.Arrived) + " before it was due", BufferColor
}

// journey draws one packet's way in the chart's place, and marks the packet on the map.
func (p painter) journey(l Layout, v *app.Viewing) {
	r := l.Chart.inset(padding, 0)
	summary, tint := journeySummary(v.Packet, v.Stats)
	x := p.left("One packet’s way", r.X, r.Y+22, headingStyle)
	p.left(summary, x+16, r.Y+22, bodyStyle.in(tint))
	p.right("Lin’s client, §3.6, as it runs", r.right(), r.Y+22, captionStyle)

	room := Rect{X: r.X, Y: r.Y + 42, W: r.W, H: l.Map.Y - 20 - r.Y - 42}
	p.stepRow(room, steps(v.Packet, v.Stats), tint)

	if j := v.Packet; j != nil {
		due := timeAxis(l.Map, v.Title.Duration)(j.Due)
		p.pin(Point{due, l.Map.Y - 11}, tint)
	}
}

// stepRow draws a box for each step, with arrows that are tinted as far as the packet has got.
func (p painter) stepRow(room Rect, all []*step, tint color.NRGBA) {
	const arrowWidth, tallestBox = 22, 104
	box := room.inset(0, max(room.H-tallestBox, 0)/2)
	box.W = (room.W+arrowWidth)/float64(len(all)) - arrowWidth
	y := box.centre().Y

	furthest := -1
	for i, s := range all {
		if s.reached {
			furthest = i
		}
	}

	for i, s := range all {
		if i > 0 {
			arrowColor := playedColor
			if i <= furthest {
				arrowColor = tint
			}
			p.Fill(Rect{X: box.X - arrowWidth + 3, Y: y - 1, W: arrowWidth - 12, H: 2}, 0, arrowColor)
			p.arrowhead(Point{box.X - 3, y}, 7, arrowColor)
		}

		p.step(box, s, tint)
		if bypassed := !s.reached && i < furthest; bypassed {
			p.Fill(Rect{X: box.X, Y: y - 1, W: box.W, H: 2}, 0, tint)
			p.left("not on its way", box.X+12, y+26, captionStyle)
		}
		box.X += box.W + arrowWidth
	}
}

func (p painter) step(box Rect, s *step, tint color.NRGBA) {
	partStyle := captionStyle
	factStyle := titleStyle.in(mutedColor)
	if s.reached {
		partStyle = Style{Size: 12, Bold: true, Color: tint}
		factStyle = titleStyle
		p.Fill(box, 8, tint)
		p.Fill(box.inset(1.5, 1.5), 6.5, raisedColor)
	} else {
		p.Fill(box, 8, faded(raisedColor, 0.5))
	}

	r := box.inset(12, 0)
	for factStyle.Size > 11 && p.Width(s.fact, factStyle) > r.W {
		factStyle.Size--
	}

	y := box.centre().Y
	p.left(s.part, r.X, y-26, partStyle)
	p.left(p.fit(s.fact, r.W, factStyle), r.X, y, factStyle)
	p.left(p.fit(s.detail, r.W+8, captionStyle), r.X, y+26, captionStyle)
}
