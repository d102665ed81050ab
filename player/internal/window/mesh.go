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

func (m *mesh) flush() {
	if m.white == nil {
		patch := ebiten.NewImage(3, 3)
		patch.Fill(color.White)
		m.white = patch.SubImage(image.Rect(1, 1, 2, 2)).(*ebiten.Image)
	}
	if len(m.vertices) > 0 {
		m.target.DrawTriangles(m.vertices, m.indices, m.white, nil)
	}
	m.vertices, m.indices = m.vertices[:0], m.indices[:0]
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
	a, b := uint16(len(m.vertices)), uint16(len(m.vertices)+len(from))
	m.vertices = append(append(m.vertices, from...), to...)
	for i := range uint16(len(from) - 1) {
		m.indices = append(m.indices, a+i, a+i+1, b+i, a+i+1, b+i+1, b+i)
	}
}

func (m *mesh) box(r ui.Rect, radius float64, c color.NRGBA) {
	if radius = min(radius, r.W/2, r.H/2); radius < 1 {
		m.strip(
			[]ebiten.Vertex{vertex(r.X, r.Y, c), vertex(r.X+r.W, r.Y, c)},
			[]ebiten.Vertex{vertex(r.X, r.Y+r.H, c), vertex(r.X+r.W, r.Y+r.H, c)})
		return
	}
	// Row by row from the top: the left rim, the inside and the right rim.
	const steps = 6
	var previous [4]ebiten.Vertex
	for i := range 2 * (steps + 1) {
		step, centreY := i, r.Y+radius
		if i > steps {
			step, centreY = i-1, r.Y+r.H-radius
		}
		sin, cos := math.Sincos(math.Pi / 2 * float64(step) / steps)
		left, right, inner, outer := r.X+radius, r.X+r.W-radius, radius-0.5, radius+0.5
		row := [4]ebiten.Vertex{
			vertex(left-outer*sin, centreY-outer*cos, transparent(c)), vertex(left-inner*sin, centreY-inner*cos, c),
			vertex(right+inner*sin, centreY-inner*cos, c), vertex(right+outer*sin, centreY-outer*cos, transparent(c)),
		}
		if i == 0 || i == 2*steps+1 {
			m.strip(row[1:3], []ebiten.Vertex{row[0], row[3]})
		}
		if i > 0 {
			m.strip(previous[:], row[:])
		}
		previous = row
	}
}

func (m *mesh) line(points []ui.Point, width float64, c color.NRGBA) {
	inner, outer := max(width-1, 0)/2, (width+1)/2
	var previous [4]ebiten.Vertex
	for i, p := range points {
		before, after := points[max(i-1, 0)], points[min(i+1, len(points)-1)]
		sin, cos := math.Sincos(math.Atan2(after.Y-before.Y, after.X-before.X))
		row := [4]ebiten.Vertex{
			vertex(p.X-outer*sin, p.Y+outer*cos, transparent(c)), vertex(p.X-inner*sin, p.Y+inner*cos, c),
			vertex(p.X+inner*sin, p.Y-inner*cos, c), vertex(p.X+outer*sin, p.Y-outer*cos, transparent(c)),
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
