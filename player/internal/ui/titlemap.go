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
		p.mapCell(Rect{r.X + column*width, r.Y + row*height, width - 1, height - 1}, cell)
	}
	playhead := NewAxes(r, v.Title.Duration, 0).At(v.Stats.Position, 0).X
	p.Fill(Rect{playhead - 1, r.Y - 4, 2, r.H + 7}, 0, textColor)

	x, y := r.X, r.bottom()+17
	for _, entry := range []struct {
		label string
		cell  receiver.Cell
	}{
		{"played", receiver.Cell{Packets: 1, Played: 1}},
		{"held", receiver.Cell{Packets: 1, Held: 1}},
		{"missing", receiver.Cell{Packets: 1}},
		{"rebuilt from parity: " + units.Count(int(v.Stats.Recovered), "packet"), receiver.Cell{Packets: 1, Rebuilt: 1}},
		{"repaired by HTTP: " + units.Size(v.Stats.RepairedBytes), receiver.Cell{Packets: 1, Repaired: 1}},
	} {
		p.mapCell(Rect{x, y - 5, 10, 10}, entry.cell)
		x = p.left(entry.label, x+16, y, captionStyle) + 20
	}
	if !v.Preloaded {
		p.right("Late parts arrive early and wait in the buffer", r.right(), y, captionStyle)
		return
	}
	p.mapCell(Rect{x, y - 5, 10, 10}, receiver.Cell{Packets: 1, Preloaded: 1})
	p.left("opening, on the disk: "+units.Size(v.Title.Opening), x+16, y, captionStyle)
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
