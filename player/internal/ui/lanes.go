package ui

import (
	"fmt"
	"slices"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/receiver"
)

const minLaneHeight, maxLaneHeight = 19, 30

// lanes draws a row for each loader.
func (p painter) lanes(card Rect, v *app.Viewing) {
	p.card(card)
	r, groups := card.inset(padding, 0), v.Stats.Groups
	joined, busiest := 0, int64(1)
	for _, g := range groups {
		if g.Joined {
			joined++
		}
		busiest = max(busiest, g.Packets)
	}
	rows := Rect{r.X, r.Y + 60, r.W, r.H - 70}
	first, end := visibleLanes(groups, int(rows.H/minLaneHeight))
	summary := fmt.Sprintf("%d of %s joined", joined, units.Count(len(groups), "group"))
	if end-first < len(groups) {
		summary += fmt.Sprintf("  ·  showing %d to %d", first+1, end)
	}
	p.left("Loaders", r.X, r.Y+22, headingStyle)
	p.right(summary, r.right(), r.Y+22, captionStyle)

	// The columns, by their left edges up to the bar and their right edges after it.
	state, rate, bar := r.X+110, r.X+226, r.X+240
	fresh, duplicates, handoffs := r.right()-124, r.right()-62, r.right()
	y := r.Y + 49
	p.left("Group", r.X, y, captionStyle)
	p.right("Rate", rate, y, captionStyle)
	p.right("New", fresh, y, captionStyle.in(BufferColor))
	p.right("Duplicate", duplicates, y, captionStyle)
	p.right("Handoffs", handoffs, y, captionStyle)

	height := min(rows.H/float64(max(end-first, 1)), maxLaneHeight)
	for i, g := range groups[first:end] {
		top := rows.Y + float64(i)*height
		y := top + height/2
		p.Fill(Rect{r.X, top, r.W, 1}, 0, faded(raisedColor, 0.7))
		style, word, tint := captionStyle, "idle", playedColor
		if g.Joined {
			style, word, tint = cellStyle, "joined", goodColor
		} else if g.Packets > 0 {
			word = "left"
		}
		p.left(g.Addr.Addr().String(), r.X, y, style)
		p.dot(Point{state, y}, 3, tint)
		p.left(word, state+9, y, style)
		p.right(units.Rate(g.BitRate), rate, y, style)
		track := Rect{bar, y - 3, fresh - 44 - bar, 6}
		p.bar(track, float64(g.Packets)/float64(busiest), playedColor)
		if track.W *= float64(g.Packets-g.Duplicates) / float64(busiest); track.W > 0 {
			p.bar(track, 1, BufferColor)
		}
		p.right(count(g.Packets-g.Duplicates), fresh, y, style)
		p.right(count(g.Duplicates), duplicates, y, style)
		p.right(count(g.Handoffs), handoffs, y, style)
	}
}

// visibleLanes chooses at most limit neighbours, from just before the first that is joined.
func visibleLanes(groups []receiver.GroupStats, limit int) (first, end int) {
	active := slices.IndexFunc(groups, func(g receiver.GroupStats) bool { return g.Joined })
	first = max(min(active-1, len(groups)-limit), 0)
	return first, min(first+limit, len(groups))
}
