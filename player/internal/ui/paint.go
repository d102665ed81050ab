package ui

import (
	"fmt"
	"image/color"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/player/internal/app"
)

// Paint draws a whole window.
func Paint(canvas Canvas, l Layout, scene *app.Scene) {
	p := painter{canvas}
	p.scene(l, scene)
	p.fontAdvice(l.Header)
}

// fontAdvice lies over the header while there is any, so that it hides neither a subtitle nor the list.
func (p painter) fontAdvice(r Rect) {
	advice := p.FontAdvice()
	if advice == "" {
		return
	}

	style := headingStyle.in(backColor)
	p.Fill(r.inset(0, 10), 8, rebuiltColor)
	p.centred(p.fit(advice, r.W-2*padding, style), r.centre().X, r.centre().Y, style)
}

func (p painter) scene(l Layout, scene *app.Scene) {
	if scene.Viewing != nil && scene.HidePanels {
		p.viewingAlone(l, scene)
		return
	}

	p.header(l.Header, scene)
	p.keys(l.Keys, scene)
	if scene.Viewing == nil {
		p.list(l, scene.List)
		return
	}
	p.viewingWithPanels(l, scene)
}

// viewingAlone gives the picture the whole window. The keys come and go with the controls.
func (p painter) viewingAlone(l Layout, scene *app.Scene) {
	p.screen(l.Window, l.Controls(true), scene)
	if scene.Controls {
		p.controls(l.Controls(true), scene)
		p.Fill(Rect{X: 0, Y: l.Keys.Y, W: l.Window.W, H: l.Keys.H}, 0, backColor)
		p.keys(l.Keys, scene)
	}
}

func (p painter) viewingWithPanels(l Layout, scene *app.Scene) {
	p.screen(l.Screen, l.Controls(false), scene)
	if scene.Controls {
		p.controls(l.Controls(false), scene)
	}

	v := scene.Viewing
	p.tiles(l.Tiles, v)
	p.loaders(l.Loaders, v)

	p.card(l.Chart)
	if scene.ShowPacket {
		p.journey(l, v)
	} else {
		p.chart(l, v)
	}
	p.titleMap(l, v)
}

// Background is what a Canvas must be cleared to before Paint.
func Background() color.NRGBA { return backColor }

func (p painter) header(r Rect, scene *app.Scene) {
	y := r.centre().Y
	p.logo(Point{r.X + 13, y}, BufferColor)
	x := p.left("pagodacast", r.X+34, y, titleStyle) + 16
	p.Fill(Rect{X: x, Y: y - 10, W: 1, H: 20}, 0, raisedColor)
	x += 16

	v := scene.Viewing
	if v == nil {
		p.left(p.fit("Listening on "+scene.Network, r.right()-x, bodyStyle), x, y, bodyStyle)
		return
	}

	// The phase and the times are drawn from the right, and the name gets the room that is left.
	end := p.phasePill(r.right(), y, v.Phase) - 14
	end = p.right(" / "+clockTime(v.Title.Duration), end, y, bodyStyle)
	end = p.right(clockTime(v.Stats.Position), end, y, headingStyle) - 24
	x = p.left(p.fit(v.Title.Name, (end-x)/2, headingStyle), x, y, headingStyle) + 14
	facts := fmt.Sprintf("%s on %s  ·  %s  ·  %s", v.Title.Scheme, units.Count(v.Title.Groups, "group"), units.Size(v.Title.Size), scene.Network)
	p.left(p.fit(facts, end-x, bodyStyle), x, y, bodyStyle)
}

// logo is a pagoda of three roofs.
func (p painter) logo(at Point, tint color.NRGBA) {
	p.Fill(Rect{X: at.X - 1, Y: at.Y - 13, W: 2, H: 6}, 0, tint)
	for storey := range 3 {
		half := 7 + 3*float64(storey) // of the roof's width
		y := at.Y - 4 + 7*float64(storey)
		p.Line([]Point{
			{at.X - half, y}, {at.X - half/2, y - 0.5}, {at.X, y - 4}, {at.X + half/2, y - 0.5}, {at.X + half, y},
		}, 2.5, tint)
	}
}

// phasePill draws up to x, and returns where it starts.
func (p painter) phasePill(x, y float64, phase app.Phase) float64 {
	tint := mutedColor
	switch phase {
	case app.Playing:
		tint = goodColor
	case app.Waiting, app.Starting:
		tint = BufferColor
	case app.Stalled, app.Failed:
		tint = stallColor
	}

	pill := Rect{X: x - 88, Y: y - 13, W: 88, H: 26}
	p.Fill(pill, 13, faded(tint, 0.16))
	p.dot(Point{pill.X + 15, y}, 4, tint)
	p.left(phase.String(), pill.X+27, y, Style{Size: 12, Bold: true, Color: tint})
	return pill.X
}
