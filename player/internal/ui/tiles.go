package ui

import (
	"image/color"

	"github.com/pagodacast/pagodacast/player/internal/app"
)

// tile is one of a viewing's main figures.
type tile struct {
	label, value string
	tint         color.NRGBA
}

func tilesOf(v *app.Viewing) []tile {
	promise := tile{label: "Promised wait", value: "none", tint: textColor}
	if wait := v.PromisedWait(); wait > 0 {
		promise.value = delay(wait)
	}

	firstByte := tile{label: "First byte", value: delay(v.Stats.Startup), tint: textColor}

	firstOutput := tile{label: "First frame", value: delay(v.FirstFrame), tint: textColor}
	if v.SoundOnly {
		firstOutput.label = "First sound"
	}

	stalls := tile{label: "Stalls", value: count(int64(v.Stats.Stalls)), tint: textColor}
	if v.Stats.Stalls > 0 {
		stalls.label = "Stalls, " + delay(v.Stats.StallTime)
		stalls.tint = stallColor
	}
	return []tile{promise, firstByte, firstOutput, stalls}
}

func (p painter) tiles(r Rect, v *app.Viewing) {
	tiles := tilesOf(v)
	width := (r.W+gap)/float64(len(tiles)) - gap
	for i, tile := range tiles {
		box := Rect{X: r.X + float64(i)*(width+gap), Y: r.Y, W: width, H: r.H}
		p.card(box)
		p.left(tile.label, box.X+padding, box.Y+21, captionStyle)
		p.left(tile.value, box.X+padding, box.Y+47, figureStyle.in(tile.tint))
	}
}
