package ui

import (
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/receiver"
)

// titleMap draws the bit vector under the chart, on the same time axis.
func (p painter) titleMap(l Layout, v *app.Viewing) {
	r := l.Map
	p.right("Title", r.X-10, r.centre().Y-8, captionStyle)
	p.right("map", r.X-10, r.centre().Y+8, captionStyle)

	width, height := r.W/app.MapColumns, r.H/app.MapRows
	for i, cell := range v.Map {
		column, row := float64(i/app.MapRows), float64(i%app.MapRows)
		p.mapCell(Rect{X: r.X + column*width, Y: r.Y + row*height, W: width - 1, H: height - 1}, cell)
	}

	playhead := timeAxis(r, v.Title.Duration)(v.Stats.Position)
	p.Fill(Rect{X: playhead - 1, Y: r.Y - 4, W: 2, H: r.H + 7}, 0, textColor)
	p.mapLegend(r, v)
}

// mapLegend draws a sample of each kind of cell, under the map at r.
func (p painter) mapLegend(r Rect, v *app.Viewing) {
	x, y := r.X, r.bottom()+17
	entry := func(label string, cell receiver.Cell) {
		p.mapCell(Rect{X: x, Y: y - 5, W: 10, H: 10}, cell)
		x = p.left(label, x+16, y, captionStyle) + 20
	}

	entry("played", receiver.Cell{Packets: 1, Played: 1})
	entry("held", receiver.Cell{Packets: 1, Held: 1})
	entry("missing", receiver.Cell{Packets: 1})
	entry("rebuilt from parity: "+units.Count(int(v.Stats.Recovered), "packet"), receiver.Cell{Packets: 1, Rebuilt: 1})
	entry("repaired by HTTP: "+units.Size(v.Stats.RepairedBytes), receiver.Cell{Packets: 1, Repaired: 1})
	if v.Preloaded {
		entry("opening, on the disk: "+units.Size(v.Title.Opening), receiver.Cell{Packets: 1, Preloaded: 1})
	} else {
		p.right("Late parts arrive early and wait in the buffer", r.right(), y, captionStyle)
	}
}

// mapCell is brighter the more of its slice is held. A dot marks rebuilding, a dash repair, and a frame the opening.
func (p painter) mapCell(r Rect, cell receiver.Cell) {
	if 2*cell.Preloaded > cell.Packets {
		p.Fill(r, 0, goodColor)
		r = r.inset(1.25, 1.25)
	}

	switch {
	case 2*cell.Played > cell.Packets:
		p.Fill(r, 0, playedColor)
	case cell.Held > 0:
		p.Fill(r, 0, faded(BufferColor, 0.25+0.75*share(cell.Held, cell.Packets-cell.Played)))
	default:
		p.Fill(r, 0, raisedColor)
	}

	if cell.Repaired > 0 {
		p.Fill(r, 0, raisedColor)
		p.Fill(r.inset(0, r.H/4), 0, repairedColor)
	}
	if cell.Rebuilt > 0 {
		p.dot(r.centre(), 0.42*min(r.W, r.H), rebuiltColor)
	}
}
