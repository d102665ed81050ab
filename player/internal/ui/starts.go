package ui

import (
	"github.com/pagodacast/pagodacast/player/internal/app"
)

// starts sets the times of a cold and a preloaded start side by side, in a plate whose top right corner is at.
func (p painter) starts(at Point, s app.Starts, v *app.Viewing) {
	const width, pitch = 168, 20
	plate := Rect{X: at.X - width, Y: at.Y, W: width, H: 3*pitch + 16}
	p.Fill(plate, 8, faded(cardColor, 0.9))

	rows := []struct{ label, value string }{
		{"Cold start", delay(s.Cold)},
		{"Preloaded", delay(s.Preloaded)},
	}
	r := plate.inset(10, 0)
	y := plate.Y + 16
	for _, row := range rows {
		p.left(row.label, r.X, y, captionStyle)
		p.right(row.value, r.right(), y, headingStyle)
		y += pitch
	}

	y += 3
	switch {
	case v.Preloaded:
		p.hints([]hint{{key: "C", label: "start again cold"}}, r.X, y)
	case s.Held:
		p.hints([]hint{{key: "C", label: "start again preloaded"}}, r.X, y)
	default:
		p.left("No opening on the disk yet", r.X, y, captionStyle)
	}
}
