package report

import (
	"image/color"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

var (
	blue  = color.RGBA{R: 0x1f, G: 0x6f, B: 0xc5, A: 0xff}
	red   = color.RGBA{R: 0xc6, G: 0x28, B: 0x28, A: 0xff}
	ink   = color.RGBA{R: 0x1f, G: 0x29, B: 0x33, A: 0xff}
	grey  = color.RGBA{R: 0xcb, G: 0xd2, B: 0xd9, A: 0xff}
	faint = color.RGBA{R: 0xec, G: 0xef, B: 0xf2, A: 0xff}
)

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// withFallbackFonts names fonts of the same widths for viewers that lack ours.
func withFallbackFonts(svg string) string {
	return strings.ReplaceAll(svg, "font-family:Liberation Sans;", "font-family:Liberation Sans,Arial,Helvetica,sans-serif;")
}

// newChart is empty axes in the style of every chart.
func newChart(xLabel, yLabel string) *plot.Plot {
	p := plot.New()
	p.Title.TextStyle.Font = sans(11)
	styleAxis(&p.X, xLabel)
	styleAxis(&p.Y, yLabel)

	p.Legend.TextStyle.Font = sans(10)
	p.Legend.Top = true
	p.Legend.Left = true
	p.Legend.XOffs = 8
	p.Legend.Padding = 3

	grid := plotter.NewGrid()
	grid.Vertical.Color = faint
	grid.Horizontal.Color = faint
	p.Add(grid)
	return p
}

func styleAxis(axis *plot.Axis, label string) {
	axis.Color = grey
	axis.Padding = 0

	axis.Label.Text = label
	axis.Label.TextStyle.Font = sans(10)
	axis.Label.Padding = 4

	axis.Tick.Color = grey
	axis.Tick.Label.Font = sans(9)
	axis.Tick.Marker = roundTicks(0.001)
}

// roundTicks marks an axis in steps of 1, 2 or 5 times a power of ten. Its value is the finest step that it may use.
type roundTicks float64

func (finest roundTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	const most = 8
	step := float64(finest)
	for i := 0; (high-low)/step > most; i++ {
		step *= []float64{2, 2.5, 2}[i%3]
	}

	decimals := max(int(math.Ceil(-math.Log10(step)-1e-9)), 0)
	for i := math.Ceil(low / step); i*step <= high; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: strconv.FormatFloat(i*step, 'f', decimals, 64)})
	}
	return ticks
}

func solid(c color.Color, width vg.Length, points plotter.XYs) *plotter.Line {
	return &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: c, Width: width}}
}

func dashed(c color.Color, points plotter.XYs) *plotter.Line {
	line := solid(c, 1.2, points)
	line.Dashes = []vg.Length{4, 3}
	return line
}

func dots(c color.Color, radius vg.Length, points plotter.XYs) *plotter.Scatter {
	return &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: c, Radius: radius, Shape: draw.CircleGlyph{}}}
}

// addNamed draws a line, and lists it in the legend.
func addNamed(p *plot.Plot, name string, line *plotter.Line) {
	p.Add(line)
	p.Legend.Add(name, line)
}
