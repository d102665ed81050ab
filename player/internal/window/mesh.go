package window

import (
	"image"
	"image/color"
	"math"

	"github.com/hajimehoshi/ebiten/v2"

	"github.com/pagodacast/pagodacast/player/internal/ui"
)

// maxVertices keeps indices within 16 bits.
const maxVertices = 60000

// mesh gathers shapes, in device pixels, into one draw call. Edges are smoothed by a
// rim of one pixel that fades out, which costs far less than Ebitengine's anti-aliasing
// where there is no graphics card.
type mesh struct {
	target   *ebiten.Image
	white    *ebiten.Image
	vertices []ebiten.Vertex
	indices  []uint16
}

// flush draws what has been gathered. Call it before drawing anything else over it.
func (m *mesh) flush() {
	if m.white == nil {
		patch := ebiten.NewImage(3, 3)
		patch.Fill(color.White)
		m.white = patch.SubImage(image.Rect(1, 1, 2, 2)).(*ebiten.Image)
	}

	if len(m.vertices) > 0 {
		m.target.DrawTriangles(m.vertices, m.indices, m.white, nil)
	}
	m.vertices = m.vertices[:0]
	m.indices = m.indices[:0]
}

func vertex(x, y float64, c color.NRGBA) ebiten.Vertex {
	return ebiten.Vertex{
		DstX: float32(x), DstY: float32(y), SrcX: 1.5, SrcY: 1.5,
		ColorR: float32(c.R) / 255, ColorG: float32(c.G) / 255, ColorB: float32(c.B) / 255, ColorA: float32(c.A) / 255,
	}
}

func transparent(c color.NRGBA) color.NRGBA {
	c.A = 0
	return c
}

// strip joins two rows of vertices with quadrilaterals.
func (m *mesh) strip(from, to []ebiten.Vertex) {
	if len(m.vertices) > maxVertices {
		m.flush()
	}

	// Each quadrilateral is two triangles. The rows start at the indices a and b.
	a := uint16(len(m.vertices))
	m.vertices = append(m.vertices, from...)
	b := uint16(len(m.vertices))
	m.vertices = append(m.vertices, to...)
	for i := range uint16(len(from) - 1) {
		m.indices = append(m.indices, a+i, a+i+1, b+i, a+i+1, b+i+1, b+i)
	}
}

// box adds a rectangle with rounded corners.
func (m *mesh) box(r ui.Rect, radius float64, c color.NRGBA) {
	radius = min(radius, r.W/2, r.H/2)
	if radius < 1 {
		m.strip(
			[]ebiten.Vertex{vertex(r.X, r.Y, c), vertex(r.X+r.W, r.Y, c)},
			[]ebiten.Vertex{vertex(r.X, r.Y+r.H, c), vertex(r.X+r.W, r.Y+r.H, c)})
		return
	}

	const steps = 6                           // in each corner
	const rows = 2 * (steps + 1)              // for the upper corners, and then the lower
	left, right := r.X+radius, r.X+r.W-radius // the corners' centres
	inner, outer := radius-0.5, radius+0.5    // the rim's radii

	// Row by row from the top: the left rim, the inside and the right rim.
	var previous [4]ebiten.Vertex
	for i := range rows {
		step := i
		centreY := r.Y + radius
		if i > steps {
			step = i - 1
			centreY = r.Y + r.H - radius
		}
		sin, cos := math.Sincos(math.Pi / 2 * float64(step) / steps)
		row := [4]ebiten.Vertex{
			vertex(left-outer*sin, centreY-outer*cos, transparent(c)),
			vertex(left-inner*sin, centreY-inner*cos, c),
			vertex(right+inner*sin, centreY-inner*cos, c),
			vertex(right+outer*sin, centreY-outer*cos, transparent(c)),
		}

		if i == 0 || i == rows-1 { // the rim above and below
			m.strip(row[1:3], []ebiten.Vertex{row[0], row[3]})
		}
		if i > 0 {
			m.strip(previous[:], row[:])
		}
		previous = row
	}
}

// line adds a row of vertices across each point, square to the line's direction there.
func (m *mesh) line(points []ui.Point, width float64, c color.NRGBA) {
	inner, outer := max(width-1, 0)/2, (width+1)/2
	var previous [4]ebiten.Vertex
	for i, p := range points {
		before, after := points[max(i-1, 0)], points[min(i+1, len(points)-1)]
		sin, cos := math.Sincos(math.Atan2(after.Y-before.Y, after.X-before.X))
		row := [4]ebiten.Vertex{
			vertex(p.X-outer*sin, p.Y+outer*cos, transparent(c)),
			vertex(p.X-inner*sin, p.Y+inner*cos, c),
			vertex(p.X+inner*sin, p.Y-inner*cos, c),
			vertex(p.X+outer*sin, p.Y-outer*cos, transparent(c)),
		}

		if i > 0 {
			m.strip(previous[:], row[:])
		}
		previous = row
	}
}

func (m *mesh) area(points []ui.Point, y float64, c color.NRGBA) {
	for i := 1; i < len(points); i++ {
		a, b := points[i-1], points[i]
		m.strip(
			[]ebiten.Vertex{vertex(a.X, a.Y, c), vertex(b.X, b.Y, c)},
			[]ebiten.Vertex{vertex(a.X, y, c), vertex(b.X, y, c)})
	}
}
