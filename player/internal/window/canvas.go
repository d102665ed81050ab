package window

import (
	"bytes"
	"cmp"
	"image"
	"image/color"
	"math"

	"github.com/hajimehoshi/ebiten/v2"
	"github.com/hajimehoshi/ebiten/v2/text/v2"

	"github.com/pagodacast/pagodacast/player/internal/decode"
	"github.com/pagodacast/pagodacast/player/internal/ui"
)

// canvas is a ui.Canvas on an Ebitengine image. It snaps boxes and text to device pixels.
type canvas struct {
	mesh
	// scale is the device pixels in one unit of the layout.
	scale   float64
	fonts   map[bool]*text.GoTextFaceSource // by boldness
	picture *ebiten.Image
	// stills have the textures of the images drawn in this frame. oldStills have
	// those of the last frame that have not been drawn again yet.
	stills, oldStills map[*image.RGBA]*ebiten.Image
}

func newCanvas() (*canvas, error) {
	c := &canvas{fonts: map[bool]*text.GoTextFaceSource{}}
	for _, bold := range []bool{false, true} {
		font, err := text.NewGoTextFaceSource(bytes.NewReader(ui.Font(bold)))
		if err != nil {
			return nil, err
		}
		c.fonts[bold] = font
	}
	return c, nil
}

func (c *canvas) setPicture(frame decode.Frame) {
	if c.picture == nil || c.picture.Bounds().Dx() != frame.Width || c.picture.Bounds().Dy() != frame.Height {
		c.picture = ebiten.NewImage(frame.Width, frame.Height)
	}
	c.picture.WritePixels(frame.Pixels)
}

// snap converts a box to whole device pixels, and keeps it at least one pixel wide and high.
func (c *canvas) snap(r ui.Rect) ui.Rect {
	left := math.Round(r.X * c.scale)
	top := math.Round(r.Y * c.scale)
	right := math.Round((r.X + r.W) * c.scale)
	bottom := math.Round((r.Y + r.H) * c.scale)
	return ui.Rect{X: left, Y: top, W: max(right-left, 1), H: max(bottom-top, 1)}
}

func (c *canvas) scaled(points []ui.Point) []ui.Point {
	scaled := make([]ui.Point, len(points))
	for i, p := range points {
		scaled[i] = ui.Point{X: p.X * c.scale, Y: p.Y * c.scale}
	}
	return scaled
}

func (c *canvas) Fill(r ui.Rect, cornerRadius float64, tint color.NRGBA) {
	c.box(c.snap(r), cornerRadius*c.scale, tint)
}

func (c *canvas) Line(points []ui.Point, width float64, tint color.NRGBA) {
	c.line(c.scaled(points), width*c.scale, tint)
}

func (c *canvas) Area(points []ui.Point, y float64, tint color.NRGBA) {
	c.area(c.scaled(points), y*c.scale, tint)
}

// face has a size in whole pixels, because the shaper spaces letters as if it had.
func (c *canvas) face(style ui.Style) *text.GoTextFace {
	return &text.GoTextFace{Source: c.fonts[style.Bold], Size: max(math.Round(style.Size*c.scale), 1)}
}

func (c *canvas) Text(line string, at ui.Point, style ui.Style) {
	const capHeight = 0.7 // of the font's size
	c.flush()

	face := c.face(style)
	baseline := math.Round(at.Y*c.scale + capHeight*face.Size/2)
	options := &text.DrawOptions{}
	options.GeoM.Translate(math.Round(at.X*c.scale), baseline-face.Metrics().HAscent)
	options.ColorScale.ScaleWithColor(style.Color)
	text.Draw(c.target, line, face, options)
}

func (c *canvas) Width(line string, style ui.Style) float64 {
	return text.Advance(line, c.face(style)) / c.scale
}

// begin starts a frame, and frees the stills that the last one did not draw.
func (c *canvas) begin(target *ebiten.Image) {
	for _, unused := range c.oldStills {
		unused.Deallocate()
	}
	c.oldStills = c.stills
	c.stills = map[*image.RGBA]*ebiten.Image{}
	c.target = target
}

func (c *canvas) Image(still *image.RGBA, r ui.Rect) {
	texture := cmp.Or(c.stills[still], c.oldStills[still])
	if texture == nil {
		texture = ebiten.NewImageFromImage(still)
	}
	c.stills[still] = texture
	delete(c.oldStills, still)
	c.draw(texture, r)
}

func (c *canvas) Picture(r ui.Rect) { c.draw(c.picture, r) }

func (c *canvas) draw(texture *ebiten.Image, r ui.Rect) {
	c.flush()

	r = c.snap(r)
	size := texture.Bounds().Size()
	options := &ebiten.DrawImageOptions{Filter: ebiten.FilterLinear}
	options.GeoM.Scale(r.W/float64(size.X), r.H/float64(size.Y))
	options.GeoM.Translate(r.X, r.Y)
	c.target.DrawImage(texture, options)
}
