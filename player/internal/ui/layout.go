package ui

// The window's first and least sizes, in device-independent pixels.
const (
	DefaultWidth  = 1200
	DefaultHeight = 750
	MinWidth      = 840
	MinHeight     = 540
)

const (
	// The layout is made for sizes between these. Smaller and larger windows zoom it.
	narrowest, shortest = 1040, 660
	widest, tallest     = 1400, 860

	margin       = 16
	gap          = 12
	padding      = 16
	headerHeight = 56
	keysHeight   = 48
	tileHeight   = 72
	sideWidth    = 480 // the least that the lanes need
	mapHeight    = 40
)

// Point is a place on a Canvas.
type Point struct{ X, Y float64 }

// Rect is a box on a Canvas.
type Rect struct{ X, Y, W, H float64 }

func (r Rect) right() float64  { return r.X + r.W }
func (r Rect) bottom() float64 { return r.Y + r.H }
func (r Rect) centre() Point   { return Point{r.X + r.W/2, r.Y + r.H/2} }

func (r Rect) holds(p Point) bool {
	return p.X >= r.X && p.X < r.right() && p.Y >= r.Y && p.Y < r.bottom()
}

// across is how far a point is from the left edge to the right, from 0 to 1.
func (r Rect) across(p Point) float64 { return min(max((p.X-r.X)/r.W, 0), 1) }

func (r Rect) inset(x, y float64) Rect { return Rect{r.X + x, r.Y + y, r.W - 2*x, r.H - 2*y} }

// fitted is the largest box of an aspect ratio in the middle of r.
func (r Rect) fitted(aspect float64) Rect {
	width := min(r.W, r.H*aspect)
	return r.inset((r.W-width)/2, (r.H-width/aspect)/2)
}

// Layout is where everything goes in a window.
type Layout struct {
	// Zoom is the device-independent pixels in one unit.
	Zoom float64

	Window, Header, Body, Keys Rect
	Screen, Tiles, Lanes       Rect
	// Chart holds Plot and Map, which share their time axis.
	Chart, Plot, Map Rect
}

// NewLayout divides a window whose size is in device-independent pixels.
func NewLayout(width, height float64) Layout {
	zoom := min(width/narrowest, height/shortest, max(1, min(width/widest, height/tallest)))
	width, height = width/zoom, height/zoom
	l := Layout{Zoom: zoom, Window: Rect{0, 0, width, height}}
	l.Header = Rect{margin, 0, width - 2*margin, headerHeight}
	l.Keys = Rect{margin, height - keysHeight, l.Header.W, keysHeight}
	l.Body = Rect{margin, headerHeight, l.Header.W, l.Keys.Y - headerHeight}

	top := l.Body.H * 0.55
	l.Screen = Rect{margin, l.Body.Y, min(top*16/9, l.Body.W-gap-sideWidth), top}
	side := l.Screen.right() + gap
	l.Tiles = Rect{side, l.Body.Y, l.Body.right() - side, tileHeight}
	l.Lanes = Rect{side, l.Tiles.bottom() + gap, l.Tiles.W, top - tileHeight - gap}

	l.Chart = Rect{margin, l.Screen.bottom() + gap, l.Body.W, l.Body.H - top - gap}
	const axisWidth, aboveChart, belowChart, belowMap = 72, 46, 30, 36
	l.Map = Rect{l.Chart.X + axisWidth, l.Chart.bottom() - belowMap - mapHeight, l.Chart.W - axisWidth - padding - 8, mapHeight}
	l.Plot = Rect{l.Map.X, l.Chart.Y + aboveChart, l.Map.W, l.Map.Y - belowChart - l.Chart.Y - aboveChart}
	return l
}
