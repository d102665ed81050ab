package ui

import (
	"fmt"
	"slices"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/receiver"
)

const minRowHeight, maxRowHeight = 19, 30

// loaderColumns are the places across the table of loaders.
type loaderColumns struct {
	group, state, bar                 float64 // left edges
	rate, fresh, duplicates, handoffs float64 // right edges
}

// loaders draws a table with a row for each loader, or for as many as fit.
func (p painter) loaders(card Rect, v *app.Viewing) {
	p.card(card)
	r := card.inset(padding, 0)
	rows := Rect{X: r.X, Y: r.Y + 60, W: r.W, H: r.H - 70}
	groups := v.Stats.Groups
	first, end := visibleGroups(groups, int(rows.H/minRowHeight))

	joined := 0
	mostPackets := int64(1)
	for _, g := range groups {
		if g.Joined {
			joined++
		}
		mostPackets = max(mostPackets, g.Packets)
	}

	summary := fmt.Sprintf("%d of %s joined", joined, units.Count(len(groups), "group"))
	if end-first < len(groups) {
		summary += fmt.Sprintf("  ·  showing %d to %d", first+1, end)
	}
	p.left("Loaders", r.X, r.Y+22, headingStyle)
	p.right(summary, r.right(), r.Y+22, captionStyle)

	columns := loaderColumns{
		group:      r.X,
		state:      r.X + 110,
		rate:       r.X + 226,
		bar:        r.X + 240,
		fresh:      r.right() - 124,
		duplicates: r.right() - 62,
		handoffs:   r.right(),
	}
	p.loaderHeadings(columns, r.Y+49)

	height := min(rows.H/float64(max(end-first, 1)), maxRowHeight)
	for i, g := range groups[first:end] {
		top := rows.Y + float64(i)*height
		p.Fill(Rect{X: r.X, Y: top, W: r.W, H: 1}, 0, faded(raisedColor, 0.7))
		p.loaderRow(columns, top+height/2, g, mostPackets)
	}
}

func (p painter) loaderHeadings(columns loaderColumns, y float64) {
	p.left("Group", columns.group, y, captionStyle)
	p.right("Rate", columns.rate, y, captionStyle)
	p.right("New", columns.fresh, y, captionStyle.in(BufferColor))
	p.right("Duplicate", columns.duplicates, y, captionStyle)
	p.right("Handoffs", columns.handoffs, y, captionStyle)
}

// loaderRow draws one group's figures. Its bar is full at mostPackets.
func (p painter) loaderRow(columns loaderColumns, y float64, g receiver.GroupStats, mostPackets int64) {
	state := "idle"
	style := captionStyle
	tint := playedColor
	if g.Joined {
		state = "joined"
		style = cellStyle
		tint = goodColor
	} else if g.Packets > 0 {
		state = "left"
	}

	p.left(g.Addr.Addr().String(), columns.group, y, style)
	p.dot(Point{columns.state, y}, 3, tint)
	p.left(state, columns.state+9, y, style)
	p.right(units.Rate(g.BitRate), columns.rate, y, style)

	// The bar shows all the packets, and over them those that were new.
	fresh := g.Packets - g.Duplicates
	bar := Rect{X: columns.bar, Y: y - 3, W: columns.fresh - 44 - columns.bar, H: 6}
	p.bar(bar, float64(g.Packets)/float64(mostPackets), playedColor)
	bar.W *= float64(fresh) / float64(mostPackets)
	if bar.W > 0 {
		p.bar(bar, 1, BufferColor)
	}

	p.right(count(fresh), columns.fresh, y, style)
	p.right(count(g.Duplicates), columns.duplicates, y, style)
	p.right(count(g.Handoffs), columns.handoffs, y, style)
}

// visibleGroups chooses at most limit neighbours, from just before the first that is joined.
func visibleGroups(groups []receiver.GroupStats, limit int) (first, end int) {
	firstJoined := slices.IndexFunc(groups, func(g receiver.GroupStats) bool { return g.Joined })
	first = max(min(firstJoined-1, len(groups)-limit), 0)
	return first, min(first+limit, len(groups))
}
