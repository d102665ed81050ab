// Package ui lays out a scene and paints it on a Canvas. It needs no display.
package ui

import (
	"image"
	"image/color"
	"math"
)

// Canvas is a surface to paint on, in the units of a [Layout].
type Canvas interface {
	// Fill paints a box with rounded corners.
	Fill(r Rect, cornerRadius float64, c color.NRGBA)
	// Line joins the points.
	Line(points []Point, width float64, c color.NRGBA)
	// Area fills between a line that runs left to right and the level y.
	Area(points []Point, y float64, c color.NRGBA)
	// Text draws one line that starts at at.X and is centred on at.Y.
	Text(text string, at Point, style Style)
	// Width is what Text would take.
	Width(text string, style Style) float64
	// FontAdvice is what the viewer is to be told, for now, of text that no font can show. It is mostly empty.
	FontAdvice() string
	// Picture draws the viewing's frame.
	Picture(r Rect)
	// Image draws a picture that never changes.
	Image(still *image.RGBA, r Rect)
}

// Style is how text looks.
type Style struct {
	Size         float64
	Bold, Italic bool
	Color        color.NRGBA
	// Language is the text's BCP 47 tag, if that is known.
	Language string
}

// in returns the style in another colour.
func (s Style) in(c color.NRGBA) Style {
	s.Color = c
	return s
}

func (s Style) lineHeight() float64 { return 1.45 * s.Size }

// painter adds text alignment and small widgets to a Canvas.
type painter struct{ Canvas }

// left draws text from x, and returns where it ends.
func (p painter) left(text string, x, y float64, style Style) float64 {
	p.Text(text, Point{x, y}, style)
	return x + p.Width(text, style)
}

// right draws text up to x, and returns where it starts.
func (p painter) right(text string, x, y float64, style Style) float64 {
	x -= p.Width(text, style)
	p.Text(text, Point{x, y}, style)
	return x
}

func (p painter) centred(text string, x, y float64, style Style) {
	p.Text(text, Point{x - p.Width(text, style)/2, y}, style)
}

// paragraph draws centred lines from y down.
func (p painter) paragraph(lines []string, x, y float64, style Style) {
	for i, line := range lines {
		p.centred(line, x, y+float64(i)*style.lineHeight(), style)
	}
}

func (p painter) card(r Rect) { p.Fill(r, 10, cardColor) }

func (p painter) dot(at Point, radius float64, c color.NRGBA) {
	p.Fill(Rect{X: at.X - radius, Y: at.Y - radius, W: 2 * radius, H: 2 * radius}, radius, c)
}

// arrowhead is a triangle that points right, or left if its length is negative.
func (p painter) arrowhead(tip Point, length float64, c color.NRGBA) {
	for _, side := range []float64{-0.6, 0.6} {
		edge := []Point{{tip.X - length, tip.Y + side*math.Abs(length)}, tip}
		p.Area(edge, tip.Y, c)
		p.Line(edge, 1, c)
	}
}

// pin is a triangle that points down from top.
func (p painter) pin(top Point, c color.NRGBA) {
	outline := []Point{{top.X - 5, top.Y}, {top.X, top.Y + 8}, {top.X + 5, top.Y}}
	p.Area(outline, top.Y, c)
	p.Line(outline, 1, c)
}

const badgePadding = 8

var badgeStyle = Style{Size: 12, Bold: true, Color: backColor}

// badge draws text on a tinted plate that ends at x.
func (p painter) badge(text string, x, y float64, tint color.NRGBA) {
	width := p.Width(text, badgeStyle) + 2*badgePadding
	p.Fill(Rect{X: x - width, Y: y - 11, W: width, H: 22}, 6, tint)
	p.right(text, x-badgePadding, y, badgeStyle)
}

// bar shows a share from 0 to 1.
func (p painter) bar(r Rect, share float64, c color.NRGBA) {
	p.Fill(r, r.H/2, raisedColor)
	if share > 0 {
		r.W = max(r.W*min(share, 1), r.H)
		p.Fill(r, r.H/2, c)
	}
}
