package report

import (
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	_ "gonum.org/v1/plot/vg/vgimg" // the png format

	"github.com/pagodacast/pagodacast/internal/plain"
)

// SchemeCurve is a scheme's waits at several bandwidths, in rising order.
type SchemeCurve struct {
	// Name heads the scheme's panel.
	Name   string
	Points []SchemePoint
}

// SchemePoint is one plan. Channels is its bandwidth.
type SchemePoint struct {
	Channels                 float64
	MaxWait, MeanWait, Bound Seconds
}

const (
	panelWidth, panelHeight = 150, 135
	mostColumns             = 6
	bannerHeight            = 62
	leastPlotWidth          = 660
)

// PlotSchemes draws wait against bandwidth as "svg" or "png". Many schemes lie
// nearly on one line, so each has a panel of its own, with the others behind it.
func PlotSchemes(w io.Writer, format, title string, curves []SchemeCurve) error {
	if len(curves) == 0 {
		return errors.New("there is no scheme to plot")
	}

	columns := min(len(curves), mostColumns)
	rows := (len(curves) + columns - 1) / columns
	width := vg.Length(max(columns*panelWidth, leastPlotWidth))
	height := vg.Length(rows*panelHeight + bannerHeight)
	canvas, err := draw.NewFormattedCanvas(width, height, format)
	if err != nil {
		return err
	}

	whole := draw.New(canvas)
	drawBanner(whole, title)
	area := draw.Crop(whole, 8, -10, 6, -bannerHeight)
	tiles := draw.Tiles{Rows: rows, Cols: columns, PadX: 10, PadY: 10}
	for i, curve := range curves {
		schemePanel(curve, curves).Draw(tiles.At(area, i%columns, i/columns))
	}

	var image strings.Builder
	if _, err := canvas.WriteTo(&image); err != nil {
		return err
	}
	_, err = io.WriteString(w, withFallbackFonts(image.String()))
	return err
}

// drawBanner fills the background, and draws the heading and the legend that all the panels share.
func drawBanner(c draw.Canvas, title string) {
	background := plot.New()
	background.HideAxes()
	background.Draw(c)

	style := background.Title.TextStyle
	style.XAlign = draw.XLeft
	style.Font = sans(14)
	c.FillText(style, vg.Point{X: 10, Y: c.Max.Y - 6}, "Wait against bandwidth, in channels: "+plain.Text(title))

	legend := []struct {
		name string
		line *plotter.Line
	}{
		{"longest wait", solid(blue, 1.6, nil)},
		{"mean wait, where shorter", dashed(blue, nil)},
		{"lower bound for a fixed delay", solid(red, 0.8, nil)},
		{"other schemes", solid(grey, 0.8, nil)},
	}
	style.Font = sans(10)
	style.YAlign = draw.YCenter
	x, y := vg.Length(10), c.Max.Y-40
	for _, entry := range legend {
		c.StrokeLine2(entry.line.LineStyle, x, y, x+20, y)
		c.FillText(style, vg.Point{X: x + 25, Y: y}, entry.name)
		x += style.Width(entry.name)*1.15 + 40 // room for a wider font
	}
}

func schemePanel(own SchemeCurve, all []SchemeCurve) *plot.Plot {
	longest := func(p SchemePoint) Seconds { return p.MaxWait }
	mean := func(p SchemePoint) Seconds { return p.MeanWait }
	bound := func(p SchemePoint) Seconds { return p.Bound }

	p := newChart("", "")
	p.Title.Text = own.Name
	p.Title.TextStyle.Font = sans(10)
	p.X.Tick.Marker = roundTicks(1)
	p.Y.Tick.Marker = plot.TickerFunc(waitTicks)
	p.Y.Scale = plot.LogScale{}

	// The grey curves are in every panel, so their extent gives all the panels the same axes.
	for _, other := range all {
		p.Add(solid(grey, 0.4, waits(other.Points, longest)))
	}
	xMin, xMax := p.X.Min, p.X.Max
	yMin, yMax := p.Y.Min, p.Y.Max

	if slices.ContainsFunc(own.Points, func(p SchemePoint) bool { return p.MeanWait < p.MaxWait }) {
		p.Add(dashed(blue, waits(own.Points, mean)))
	}
	p.Add(solid(blue, 1.6, waits(own.Points, longest)))
	p.Add(dots(blue, 1.8, waits(own.Points, longest)))
	p.Add(solid(red, 0.8, waits(onePointPerBandwidth(all), bound)))

	p.X.Min, p.X.Max = xMin-0.2, xMax+0.2
	p.Y.Min, p.Y.Max = yMin/2, yMax*1.5
	return p
}

// onePointPerBandwidth lists a point for each bandwidth that any curve has, in rising order.
func onePointPerBandwidth(curves []SchemeCurve) []SchemePoint {
	var points []SchemePoint
	for _, curve := range curves {
		points = append(points, curve.Points...)
	}

	slices.SortFunc(points, func(a, b SchemePoint) int { return cmp.Compare(a.Channels, b.Channels) })
	return slices.CompactFunc(points, func(a, b SchemePoint) bool { return math.Abs(a.Channels-b.Channels) < 0.01 })
}

// waits gives one of each point's waits against its bandwidth. None is below a millisecond, since the scale is logarithmic.
func waits(points []SchemePoint, wait func(SchemePoint) Seconds) (xys plotter.XYs) {
	for _, p := range points {
		xys = append(xys, plotter.XY{X: p.Channels, Y: max(float64(wait(p)), 0.001)})
	}
	return xys
}

func waitTicks(low, high float64) []plot.Tick {
	ticks := []plot.Tick{
		{Value: 0.001, Label: "1 ms"},
		{Value: 0.01, Label: "10 ms"},
		{Value: 0.1, Label: "0.1 s"},
		{Value: 1, Label: "1 s"},
		{Value: 10, Label: "10 s"},
		{Value: 60, Label: "1 min"},
		{Value: 600, Label: "10 min"},
		{Value: 3600, Label: "1 h"},
		{Value: 36000, Label: "10 h"},
	}
	return slices.DeleteFunc(ticks, func(t plot.Tick) bool { return t.Value < low || t.Value > high })
}
