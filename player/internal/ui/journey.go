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

// steps follow §3.6. Those that a packet leaves out have no fact.
func steps(j *trace.Journey, stats receiver.Stats) []step {
	s := []step{{part: "Loader"}, {part: "Bit vector"}, {part: "Free list"}, {part: "Address array"}, {part: "Displayer"}, {part: "Back to the free list"}}
	if j == nil {
		return s
	}
	set := func(i int, reached bool, fact, detail string) { s[i] = step{s[i].part, fact, detail, reached} }
	if i := slices.IndexFunc(stats.Groups, func(g receiver.GroupStats) bool { return g.Addr == j.Group }); i >= 0 {
		s[0].part = fmt.Sprintf("Loader %d", i+1)
	}
	set(0, true, fmt.Sprintf("packet %d", j.Packet), "from "+j.Group.Addr().String())
	if j.Outcome == demux.Duplicate {
		set(1, true, "1 already", "a duplicate: dropped")
		return s
	}
	set(1, true, "0 → 1", fmt.Sprintf("bit %d is set", j.Packet))
	buffer := fmt.Sprintf("buffer %d", j.Address)
	if j.Outcome == demux.HandedOff {
		set(4, true, "handoff", "it was waiting for this")
	} else {
		set(2, true, buffer, "taken and filled")
		set(3, true, fmt.Sprintf("[%d] = %d", j.Packet, j.Address), "where to find it")
		switch {
		case j.Played:
			set(4, true, "played", "read from "+buffer)
		case j.Freed:
			set(4, false, "not played", "passed over or evicted")
		case j.Due > stats.Position:
			set(4, false, "in "+roughDelay(j.Due-stats.Position+stats.StartsIn), "due at "+clockTime(j.Due))
		default:
			set(4, false, "not played", "due at "+clockTime(j.Due))
		}
	}
	if j.Freed {
		set(5, true, buffer, "free again")
	} else if j.Played {
		set(5, false, "kept to rewind", "in "+buffer)
	} else {
		set(5, false, "not yet", "after it is played")
	}
	return s
}

func story(j *trace.Journey, stats receiver.Stats) (text string, tint color.NRGBA) {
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
	const arrow = 22
	r := l.Chart.inset(padding, 0)
	text, tint := story(v.Packet, v.Stats)
	p.left(text, p.left("One packet’s way", r.X, r.Y+22, headingStyle)+16, r.Y+22, bodyStyle.in(tint))
	p.right("Lin’s client, §3.6, as it runs", r.right(), r.Y+22, captionStyle)

	all := steps(v.Packet, v.Stats)
	room := Rect{r.X, r.Y + 42, (r.W+arrow)/float64(len(all)) - arrow, l.Map.Y - 20 - r.Y - 42}
	box := room.inset(0, max(room.H-104, 0)/2)
	last := -1
	for i, s := range all {
		if s.reached {
			last = i
		}
	}
	for i, s := range all {
		if y, line := box.centre().Y, playedColor; i > 0 {
			if i <= last {
				line = tint
			}
			p.Fill(Rect{box.X - arrow + 3, y - 1, arrow - 12, 2}, 0, line)
			p.arrowhead(Point{box.X - 3, y}, 7, line)
		}
		if p.step(box, s, tint); !s.reached && i < last {
			p.Fill(Rect{box.X, box.centre().Y - 1, box.W, 2}, 0, tint)
			p.left("not on its way", box.X+12, box.centre().Y+26, captionStyle)
		}
		box.X += box.W + arrow
	}
	if j := v.Packet; j != nil {
		p.pin(Point{timeAxis(l.Map, v.Title.Duration)(j.Due), l.Map.Y - 11}, tint)
	}
}

func (p painter) step(box Rect, s step, tint color.NRGBA) {
	part, fact := captionStyle, titleStyle.in(mutedColor)
	if s.reached {
		part, fact = Style{Size: 12, Bold: true, Color: tint}, titleStyle
		p.Fill(box, 8, tint)
		p.Fill(box.inset(1.5, 1.5), 6.5, raisedColor)
	} else {
		p.Fill(box, 8, faded(raisedColor, 0.5))
	}
	r, y := box.inset(12, 0), box.centre().Y
	for fact.Size > 11 && p.Width(s.fact, fact) > r.W {
		fact.Size--
	}
	p.left(s.part, r.X, y-26, part)
	p.left(p.fit(s.fact, r.W, fact), r.X, y, fact)
	p.left(p.fit(s.detail, r.W+8, captionStyle), r.X, y+26, captionStyle)
}
