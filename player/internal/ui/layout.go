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

	windowBorder = 16
	gap          = 12
	padding      = 16
	headerHeight = 56
	keysHeight   = 48
	tileHeight   = 72
	sideWidth    = 480 // the least that the table of loaders needs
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

func (r Rect) inset(x, y float64) Rect {
	return Rect{X: r.X + x, Y: r.Y + y, W: r.W - 2*x, H: r.H - 2*y}
}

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
	// Screen has the picture. Beside it, Tiles has the main figures and Loaders a row for each group.
	Screen, Tiles, Loaders Rect
	// Chart holds Plot and Map, which share their time axis.
	Chart, Plot, Map Rect
}

// NewLayout divides a window whose size is in device-independent pixels.
func NewLayout(width, height float64) Layout {
	enlargement := max(1, min(width/widest, height/tallest))
	zoom := min(width/narrowest, height/shortest, enlargement)
	width /= zoom
	height /= zoom

	l := Layout{Zoom: zoom, Window: Rect{X: 0, Y: 0, W: width, H: height}}
	l.Header = Rect{X: windowBorder, Y: 0, W: width - 2*windowBorder, H: headerHeight}
	l.Keys = Rect{X: windowBorder, Y: height - keysHeight, W: l.Header.W, H: keysHeight}
	l.Body = Rect{X: windowBorder, Y: headerHeight, W: l.Header.W, H: l.Keys.Y - headerHeight}

	top := l.Body.H * 0.55
	l.Screen = Rect{X: windowBorder, Y: l.Body.Y, W: min(top*16/9, l.Body.W-gap-sideWidth), H: top}
	side := l.Screen.right() + gap
	l.Tiles = Rect{X: side, Y: l.Body.Y, W: l.Body.right() - side, H: tileHeight}
	l.Loaders = Rect{X: side, Y: l.Tiles.bottom() + gap, W: l.Tiles.W, H: top - tileHeight - gap}

	l.Chart = Rect{X: windowBorder, Y: l.Screen.bottom() + gap, W: l.Body.W, H: l.Body.H - top - gap}
	const axisWidth, aboveChart, belowChart, belowMap = 72, 46, 30, 36
	l.Map = Rect{X: l.Chart.X + axisWidth, Y: l.Chart.bottom() - belowMap - mapHeight, W: l.Chart.W - axisWidth - padding - 8, H: mapHeight}
	l.Plot = Rect{X: l.Map.X, Y: l.Chart.Y + aboveChart, W: l.Map.W, H: l.Map.Y - belowChart - l.Chart.Y - aboveChart}
	return l
}
