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
	blue  = color.RGBA{0x1f, 0x6f, 0xc5, 0xff}
	red   = color.RGBA{0xc6, 0x28, 0x28, 0xff}
	ink   = color.RGBA{0x1f, 0x29, 0x33, 0xff}
	grey  = color.RGBA{0xcb, 0xd2, 0xd9, 0xff}
	faint = color.RGBA{0xec, 0xef, 0xf2, 0xff}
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
	p.X.Label.Text, p.Y.Label.Text = xLabel, yLabel
	p.Title.TextStyle.Font, p.Legend.TextStyle.Font = sans(11), sans(10)
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font, axis.Label.Padding = sans(10), sans(9), 4
		axis.Color, axis.Tick.Color, axis.Padding = grey, grey, 0
		axis.Tick.Marker = roundTicks(0.001)
	}
	p.Legend.Top, p.Legend.Left, p.Legend.XOffs, p.Legend.Padding = true, true, 8, 3
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = faint, faint
	p.Add(grid)
	return p
}

// roundTicks marks an axis at multiples of 1, 2 or 5 times a power of ten, at least its value apart.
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

func addNamed(p *plot.Plot, name string, line *plotter.Line) {
	p.Add(line)
	p.Legend.Add(name, line)
}
