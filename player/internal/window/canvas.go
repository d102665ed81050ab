package window

import (
	"cmp"
	"image"
	"image/color"
	"math"

	"github.com/hajimehoshi/ebiten/v2"

	"github.com/pagodacast/pagodacast/player/internal/decode"
	"github.com/pagodacast/pagodacast/player/internal/typeset"
	"github.com/pagodacast/pagodacast/player/internal/ui"
)

// canvas is a ui.Canvas on an Ebitengine image. It snaps boxes and text to device pixels.
type canvas struct {
	mesh
	// scale is the device pixels in one unit of the layout.
	scale   float64
	picture *ebiten.Image
	// stills have the textures of the images drawn in this frame. oldStills have
	// those of the last frame that have not been drawn again yet.
	stills, oldStills map[*image.RGBA]*ebiten.Image

	setter      *typeset.Setter
	stamps      map[stampKey]stamp
	stampPixels int // in all of stamps
}

func newCanvas() (*canvas, error) {
	setter, err := typeset.New(typeset.SystemFonts())
	if err != nil {
		return nil, err
	}
	return &canvas{setter: setter, stamps: map[stampKey]stamp{}}, nil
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

// begin starts a frame, and frees the stills that the last one did not draw.
func (c *canvas) begin(target *ebiten.Image) {
	for _, unused := range c.oldStills {
		unused.Deallocate()
	}
	c.oldStills = c.stills
	c.stills = map[*image.RGBA]*ebiten.Image{}
	c.target = target

	c.setter.NextFrame()
	c.trimStamps()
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
