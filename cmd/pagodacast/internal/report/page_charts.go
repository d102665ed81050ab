package report

import (
	"html/template"
	"image/color"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	chartBins   = 30
	chartWidth  = 400
	chartHeight = 230
	// mostDots keeps the page small however many runs there were.
	mostDots = 1000
	// headroom leaves the legend a clear strip.
	headroom = 1.3
)

// inline draws a chart for the page. Charts hold no text but our own.
func inline(p *plot.Plot, width vg.Length) (template.HTML, error) {
	canvas := vgsvg.New(width, chartHeight)
	p.Draw(draw.Crop(draw.New(canvas), 2, -8, 2, -4))
	var svg strings.Builder
	_, err := canvas.WriteTo(&svg)
	_, body, _ := strings.Cut(withFallbackFonts(svg.String()), "<svg")
	return template.HTML("<svg" + body), err
}

// startupRange covers the runs and the promise, and the limit too unless that would squeeze them.
func (r *Report) startupRange() (low, high float64) {
	const leastPad = 0.01
	low, high = float64(min(r.Startup.Min, r.PromisedWait)), float64(max(r.Startup.Max, r.PromisedWait))
	if limit := r.Limits.Startup; limit != nil {
		if wideLow, wideHigh := min(low, float64(*limit)), max(high, float64(*limit)); wideHigh-wideLow < 4*(high-low+leastPad) {
			low, high = wideLow, wideHigh
		}
	}
	pad := max((high-low)/15, leastPad)
	return max(low-pad, 0), high + pad
}

// markPromise draws the promise and the limit, as lines that across makes.
func (r *Report) markPromise(p *plot.Plot, across func(startup float64) plotter.XYs) {
	addNamed(p, "promise", dashed(ink, across(float64(r.PromisedWait))))
	low, high := r.startupRange()
	if limit := r.Limits.Startup; limit != nil && low <= float64(*limit) && float64(*limit) <= high {
		addNamed(p, "limit", dashed(red, across(float64(*limit))))
	}
}

func (r *Report) startupChart() (template.HTML, error) {
	p := newChart("seconds from tuning in to the first byte", "runs")
	bars := &plotter.Histogram{FillColor: blue, LineStyle: draw.LineStyle{Color: color.White, Width: 0.5}}
	low, high := r.startupRange()
	// The runs get their share of the bins, or a distant promise would make hairlines of them.
	for _, b := range histogram(r.startups(), int(chartBins*float64(r.Startup.Max-r.Startup.Min)/(high-low))+2) {
		bars.Bins = append(bars.Bins, plotter.HistogramBin{Min: float64(b.From), Max: float64(b.To), Weight: float64(b.Count)})
	}
	p.Add(bars)
	tallest := p.Y.Max
	r.markPromise(p, func(x float64) plotter.XYs { return plotter.XYs{{X: x}, {X: x, Y: tallest * 1.05}} })
	p.X.Min, p.X.Max = min(p.X.Min, low), max(p.X.Max, high)
	p.Y.Max, p.Y.Tick.Marker = tallest*headroom, roundTicks(1)
	return inline(p, chartWidth)
}

func (r *Report) phaseChart() (template.HTML, error) {
	p := newChart("phase of the tune-in, seconds", "startup, seconds")
	var good, bad plotter.XYs
	stride := len(r.Records)/mostDots + 1
	for i, run := range r.Records {
		if run.Startup == nil || i%stride != 0 && *run.Startup != r.Startup.Max {
			continue
		}
		if point := (plotter.XY{X: float64(run.Phase), Y: float64(*run.Startup)}); run.Problem() == "" {
			good = append(good, point)
		} else {
			bad = append(bad, point)
		}
	}
	r.markPromise(p, func(y float64) plotter.XYs { return plotter.XYs{{Y: y}, {X: float64(r.Cycle), Y: y}} })
	p.Add(dots(blue, 2, good), dots(red, 2, bad))
	low, high := r.startupRange()
	p.Y.Min, p.Y.Max = low, low+(high-low)*headroom
	return inline(p, chartWidth)
}

func (r *Report) bufferChart() (template.HTML, error) {
	unit, perUnit := "seconds", 1.0
	if len(r.Forecast) > 0 && r.Forecast[len(r.Forecast)-1].Position > 300 {
		unit, perUnit = "minutes", 60
	}
	points := func(levels []Level) (xys plotter.XYs) {
		for _, l := range levels {
			xys = append(xys, plotter.XY{X: float64(l.Position) / perUnit, Y: float64(l.Bytes) / 1e6})
		}
		return xys
	}
	p := newChart("playing time, "+unit, "buffer, MB")
	var measured *plotter.Line
	for _, run := range r.Records {
		if len(run.Buffer) > 0 {
			measured = solid(blue, 0.8, points(run.Buffer))
			p.Add(measured)
		}
	}
	if measured != nil {
		p.Legend.Add("measured", measured)
	}
	addNamed(p, "predicted", dashed(ink, points(r.Forecast)))
	p.X.Min, p.Y.Min, p.Y.Max = 0, 0, max(p.Y.Max*headroom, 0.001)
	return inline(p, 2*chartWidth+24)
}
