package typeset

import (
	"image"
	"math"

	"github.com/go-text/typesetting/font"
	"github.com/go-text/typesetting/font/opentype"
	"golang.org/x/image/vector"
)

// italicSlant is how far an italic glyph leans, as a share of its height.
const italicSlant = 0.2

// Glyph is one shape of one font. It may be a map's key.
type Glyph struct {
	face *font.Face
	id   font.GID
}

// Mask draws the glyph at so many pixels to the em, with its origin at (shift, 0). It is nil for a blank.
func (g Glyph) Mask(size, shift float64, italic bool) *image.Alpha {
	outline, _ := g.face.GlyphDataOutline(g.id)
	scale := size / float64(g.face.Upem())
	slant := 0.0
	if italic {
		slant = italicSlant
	}

	// A font's y runs up, and an image's down.
	inPixels := func(p opentype.SegmentPoint) (x, y float64) {
		return (float64(p.X)+slant*float64(p.Y))*scale + shift, -float64(p.Y) * scale
	}

	var bounds image.Rectangle
	for _, segment := range outline.Segments {
		for _, p := range segment.ArgsSlice() {
			x, y := inPixels(p)
			pixel := image.Pt(int(math.Floor(x)), int(math.Floor(y)))
			bounds = bounds.Union(image.Rect(0, 0, 1, 1).Add(pixel))
		}
	}
	if bounds.Empty() {
		return nil
	}

	pen := vector.NewRasterizer(bounds.Dx(), bounds.Dy())
	for _, segment := range outline.Segments {
		var xs, ys [3]float32
		for i, p := range segment.ArgsSlice() {
			x, y := inPixels(p)
			xs[i] = float32(x) - float32(bounds.Min.X)
			ys[i] = float32(y) - float32(bounds.Min.Y)
		}
		trace(pen, segment.Op, xs, ys)
	}
	pen.ClosePath()

	mask := image.NewAlpha(bounds)
	pen.Draw(mask, bounds, image.Opaque, image.Point{})
	return mask
}

func trace(pen *vector.Rasterizer, op opentype.SegmentOp, xs, ys [3]float32) {
	switch op {
	case opentype.SegmentOpMoveTo:
		pen.ClosePath()
		pen.MoveTo(xs[0], ys[0])
	case opentype.SegmentOpLineTo:
		pen.LineTo(xs[0], ys[0])
	case opentype.SegmentOpQuadTo:
		pen.QuadTo(xs[0], ys[0], xs[1], ys[1])
	case opentype.SegmentOpCubeTo:
		pen.CubeTo(xs[0], ys[0], xs[1], ys[1], xs[2], ys[2])
	}
}
