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
	// headroom stretches the vertical axis beyond the data, to leave a clear strip for the legend.
	headroom = 1.3
)

// inline draws a chart for the page. Charts hold no text but our own.
func inline(p *plot.Plot, width vg.Length) (template.HTML, error) {
	canvas := vgsvg.New(width, chartHeight)
	p.Draw(draw.Crop(draw.New(canvas), 2, -8, 2, -4))
	var svg strings.Builder
	_, err := canvas.WriteTo(&svg)

	// The XML declaration has no place inside a page.
	_, body, _ := strings.Cut(withFallbackFonts(svg.String()), "<svg")
	return template.HTML("<svg" + body), err
}

// startupRange covers the runs and the promise, and the limit too unless that would squeeze them.
func (r *Report) startupRange() (low, high float64) {
	const leastPad = 0.01
	low = float64(min(r.Startup.Min, r.PromisedWait))
	high = float64(max(r.Startup.Max, r.PromisedWait))

	if r.Limits.Startup != nil {
		limit := float64(*r.Limits.Startup)
		wideLow, wideHigh := min(low, limit), max(high, limit)
		if wideHigh-wideLow < 4*(high-low+leastPad) {
			low, high = wideLow, wideHigh
		}
	}

	pad := max((high-low)/15, leastPad)
	return max(low-pad, 0), high + pad
}

// markPromise draws the promise, and the limit if it is within the chart. The function across gives
// the two ends of a line that crosses the chart at a startup time.
func (r *Report) markPromise(p *plot.Plot, across func(startup float64) plotter.XYs) {
	addNamed(p, "promise", dashed(ink, across(float64(r.PromisedWait))))
	if r.Limits.Startup == nil {
		return
	}

	limit := float64(*r.Limits.Startup)
	low, high := r.startupRange()
	if low <= limit && limit <= high {
		addNamed(p, "limit", dashed(red, across(limit)))
	}
}

// startupChart is a histogram of the startups.
func (r *Report) startupChart() (template.HTML, error) {
	p := newChart("seconds from tuning in to the first byte", "runs")
	low, high := r.startupRange()

	// The runs get their share of the bins, or a distant promise would make hairlines of them.
	bins := int(chartBins*float64(r.Startup.Max-r.Startup.Min)/(high-low)) + 2
	bars := &plotter.Histogram{FillColor: blue, LineStyle: draw.LineStyle{Color: color.White, Width: 0.5}}
	for _, b := range histogram(r.startups(), bins) {
		bars.Bins = append(bars.Bins, plotter.HistogramBin{Min: float64(b.From), Max: float64(b.To), Weight: float64(b.Count)})
	}
	p.Add(bars)
	tallest := p.Y.Max
	r.markPromise(p, func(x float64) plotter.XYs { return plotter.XYs{{X: x}, {X: x, Y: tallest * 1.05}} })

	p.X.Min = min(p.X.Min, low)
	p.X.Max = max(p.X.Max, high)
	p.Y.Max = tallest * headroom
	p.Y.Tick.Marker = roundTicks(1)
	return inline(p, chartWidth)
}

// phaseChart plots each run's startup against the phase at which it tuned in.
// Of very many runs it plots an even sample, and the slowest.
func (r *Report) phaseChart() (template.HTML, error) {
	var good, bad plotter.XYs
	stride := len(r.Records)/mostDots + 1
	for i, run := range r.Records {
		if run.Startup == nil {
			continue
		}
		if i%stride != 0 && *run.Startup != r.Startup.Max {
			continue
		}

		point := plotter.XY{X: float64(run.Phase), Y: float64(*run.Startup)}
		if run.Problem() == "" {
			good = append(good, point)
		} else {
			bad = append(bad, point)
		}
	}

	p := newChart("phase of the tune-in, seconds", "startup, seconds")
	r.markPromise(p, func(y float64) plotter.XYs { return plotter.XYs{{Y: y}, {X: float64(r.Cycle), Y: y}} })
	p.Add(dots(blue, 2, good), dots(red, 2, bad))

	low, high := r.startupRange()
	p.Y.Min = low
	p.Y.Max = low + (high-low)*headroom
	return inline(p, chartWidth)
}

// bufferChart plots the traced buffers, and the plan's prediction, against the playing time.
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

	p.X.Min = 0
	p.Y.Min = 0
	p.Y.Max = max(p.Y.Max*headroom, 0.001)
	return inline(p, 2*chartWidth+24)
}
