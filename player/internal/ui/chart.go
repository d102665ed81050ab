package ui

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/player/internal/app"
)

const megabyte = 1e6

// Axes place playing times and buffer sizes in a plot.
type Axes struct {
	plot     Rect
	duration time.Duration
	// top is the size at the top of the plot, and step that between grid lines, in bytes.
	top, step float64
}

// NewAxes makes room for the larger of the planned and the real peak.
func NewAxes(plot Rect, duration time.Duration, peak int64) Axes {
	top := max(1.15*float64(peak), 1000)
	gridLines := max(plot.H/18, 3)
	return Axes{plot: plot, duration: duration, top: top, step: gridStep(top, gridLines)}
}

// At is the place of a buffer size at a playing time.
func (a Axes) At(position time.Duration, buffer int64) Point {
	across := min(max(float64(position)/float64(a.duration), 0), 1)
	up := min(float64(buffer)/a.top, 1)
	return Point{a.plot.X + a.plot.W*across, a.plot.bottom() - a.plot.H*up}
}

func plannedCurve(a Axes, t app.Title) []Point {
	points := make([]Point, len(t.Predicted))
	for i, buffer := range t.Predicted {
		position := t.Duration * time.Duration(i) / time.Duration(len(points)-1)
		points[i] = a.At(position, buffer)
	}
	return points
}

// chart draws the buffer against playing time.
func (p painter) chart(l Layout, v *app.Viewing) {
	axes := NewAxes(l.Plot, v.Title.Duration, max(v.Title.PeakBuffer, v.History.Peak))
	p.chartHeading(l.Chart.inset(padding, 0), v)
	p.grid(axes)

	// The plan is a dashed line.
	planned := plannedCurve(axes, v.Title)
	p.Area(planned, l.Plot.bottom(), faded(planColor, 0.06))
	for i := 0; i+1 < len(planned); i += 2 {
		p.Line(planned[i:i+2], 1.5, faded(planColor, 0.8))
	}

	for _, run := range v.History.Runs {
		points := make([]Point, len(run))
		for i, sample := range run {
			points[i] = axes.At(sample.Position, sample.Buffer)
		}
		p.Area(points, l.Plot.bottom(), faded(BufferColor, 0.22))
		p.Line(points, 2.5, BufferColor)
	}

	now := axes.At(v.Stats.Position, v.Ahead())
	p.Fill(Rect{X: now.X - 0.5, Y: l.Plot.Y, W: 1, H: l.Plot.H}, 0, faded(textColor, 0.5))
	p.stalls(axes, v.History.Stalls)
	p.dot(now, 6.5, textColor)
	p.dot(now, 4.5, BufferColor)
}

func (p painter) chartHeading(r Rect, v *app.Viewing) {
	y := r.Y + 22
	x := p.left("Buffer against playback time", r.X, y, headingStyle) + 16
	x = p.left(units.Size(v.Ahead()), x, y, headingStyle.in(BufferColor))
	caption := fmt.Sprintf("  ahead, %s at the planned peak, and %s kept to rewind", units.Size(v.Title.PeakBuffer), units.Size(v.Stats.Kept))
	p.left(caption, x, y, captionStyle)

	// The legend, from right to left.
	x = p.right("stall", r.right(), y, captionStyle)
	p.pin(Point{x - 11, y - 4}, stallColor)
	x = p.right("planned", x-34, y, captionStyle)
	p.Fill(Rect{X: x - 24, Y: y - 1, W: 7, H: 2}, 0, planColor)
	p.Fill(Rect{X: x - 13, Y: y - 1, W: 7, H: 2}, 0, planColor)
	x = p.right("measured", x-42, y, captionStyle)
	p.Fill(Rect{X: x - 24, Y: y - 1.5, W: 18, H: 3}, 1.5, BufferColor)
}

func (p painter) grid(a Axes) {
	// Sizes get as many decimals as their step has.
	decimals := max(int(math.Ceil(-math.Log10(a.step/megabyte)-1e-9)), 0)
	for i := range int(a.top/a.step) + 1 {
		size := float64(i) * a.step
		y := a.At(0, int64(size)).Y
		p.Fill(Rect{X: a.plot.X, Y: y, W: a.plot.W, H: 1}, 0, raisedColor)
		p.right(fmt.Sprintf("%.*f MB", decimals, size/megabyte), a.plot.X-10, y, captionStyle)
	}

	step := max(gridStep(a.duration.Seconds(), a.plot.W/72), 1)
	for seconds := 0.0; seconds <= a.duration.Seconds(); seconds += step {
		x := a.At(time.Duration(seconds*float64(time.Second)), 0).X
		p.Fill(Rect{X: x, Y: a.plot.bottom(), W: 1, H: 4}, 0, playedColor)
		p.centred(fmt.Sprintf("%.0f s", seconds), x, a.plot.bottom()+14, captionStyle)
	}
}

// stalls marks each one, and gives its length where there is room.
func (p painter) stalls(a Axes, stalls []app.Stall) {
	const labelWidth = 68
	for _, stall := range stalls {
		x := a.At(stall.Position, 0).X
		p.Fill(Rect{X: x - 1, Y: a.plot.Y, W: 2, H: a.plot.H}, 0, stallColor)
		p.pin(Point{x, a.plot.Y - 4}, stallColor)

		crowded := slices.ContainsFunc(stalls, func(other app.Stall) bool {
			return other.Position < stall.Position && a.At(other.Position, 0).X > x-labelWidth
		})
		if !crowded && x-labelWidth > a.plot.X {
			p.badge(delay(stall.Length), x-5, a.plot.bottom()-16, stallColor)
		}
	}
}
