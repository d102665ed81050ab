package window

import (
	"image"
	"math"

	"github.com/hajimehoshi/ebiten/v2"

	"github.com/pagodacast/pagodacast/player/internal/typeset"
	"github.com/pagodacast/pagodacast/player/internal/ui"
)

const (
	// capHeight is that of a capital letter, as a share of the font's size.
	capHeight = 0.7
	// shifts is at how many places within a pixel a glyph can begin.
	shifts = 4
	// maxStampPixels bounds the textures of glyphs. Past it they are all dropped, and those in use are made again.
	maxStampPixels = 8 << 20
)

// stampKey is a glyph as it is drawn. Its size and its shift to the right are in device pixels.
type stampKey struct {
	glyph       typeset.Glyph
	size, shift float64
	italic      bool
}

// stamp is a glyph's texture, which is nil for a blank, and the place of its corner from the glyph's origin.
type stamp struct {
	texture *ebiten.Image
	corner  image.Point
}

// set shapes a line, and gives its size in whole device pixels, at which letters are sharpest.
func (c *canvas) set(text string, style ui.Style) (line typeset.Line, size float64) {
	line = c.setter.Set(typeset.Text{Line: text, Bold: style.Bold, Language: style.Language})
	return line, max(math.Round(style.Size*c.scale), 1)
}

func (c *canvas) Width(text string, style ui.Style) float64 {
	line, size := c.set(text, style)
	return line.Width * size / c.scale
}

func (c *canvas) Text(text string, at ui.Point, style ui.Style) {
	c.flush()

	line, size := c.set(text, style)
	left := math.Round(at.X * c.scale)
	baseline := math.Round(at.Y*c.scale + capHeight*size/2)
	options := &ebiten.DrawImageOptions{}
	options.ColorScale.ScaleWithColor(style.Color)

	for _, placed := range line.Glyphs {
		x := left + math.Round(placed.X*size*shifts)/shifts
		y := baseline + math.Round(placed.Y*size)
		pixel := math.Floor(x)
		s := c.stamp(stampKey{glyph: placed.Glyph, size: size, shift: x - pixel, italic: style.Italic})
		if s.texture == nil {
			continue
		}
		options.GeoM.Reset()
		options.GeoM.Translate(pixel+float64(s.corner.X), y+float64(s.corner.Y))
		c.target.DrawImage(s.texture, options)
	}
}

func (c *canvas) FontAdvice() string { return c.setter.Advice() }

func (c *canvas) stamp(key stampKey) stamp {
	s, made := c.stamps[key]
	if made {
		return s
	}

	if mask := key.glyph.Mask(key.size, key.shift, key.italic); mask != nil {
		s = stamp{texture: ebiten.NewImageFromImage(mask), corner: mask.Rect.Min}
		c.stampPixels += len(mask.Pix)
	}
	c.stamps[key] = s
	return s
}

// trimStamps keeps the glyphs' textures within their bound.
func (c *canvas) trimStamps() {
	if c.stampPixels <= maxStampPixels {
		return
	}

	for _, s := range c.stamps {
		if s.texture != nil {
			s.texture.Deallocate()
		}
	}
	clear(c.stamps)
	c.stampPixels = 0
}
