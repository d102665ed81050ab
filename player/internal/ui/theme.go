package ui

import "image/color"

// The hues are Okabe and Ito's, which stay apart under colour blindness. Nothing
// is told by hue alone: each also has its own shape, lightness or word.
var (
	backColor   = rgb(0x0c1017)
	screenColor = rgb(0x05070a)
	cardColor   = rgb(0x151b26)
	raisedColor = rgb(0x232c3b)
	textColor   = rgb(0xeef2f7)
	mutedColor  = rgb(0x97a3b6)
	cueColor    = rgb(0xffffff)
	playedColor = rgb(0x566175)

	// BufferColor is that of what the box holds, in the chart and on the map.
	BufferColor   = rgb(0x56b4e9)
	planColor     = rgb(0xb9c3d3)
	rebuiltColor  = rgb(0xf0e442)
	repairedColor = rgb(0xe08fbd)
	stallColor    = rgb(0xf07a24)
	goodColor     = rgb(0x2ec79c)
)

var (
	captionStyle = Style{Size: 12, Color: mutedColor}
	cellStyle    = Style{Size: 12, Color: textColor}
	bodyStyle    = Style{Size: 14, Color: mutedColor}
	headingStyle = Style{Size: 14, Bold: true, Color: textColor}
	titleStyle   = Style{Size: 18, Bold: true, Color: textColor}
	seriesStyle  = Style{Size: 12, Bold: true, Color: goodColor}
	figureStyle  = Style{Size: 22, Bold: true, Color: textColor}
)

func rgb(hex uint32) color.NRGBA {
	return color.NRGBA{R: uint8(hex >> 16), G: uint8(hex >> 8), B: uint8(hex), A: 255}
}

func faded(c color.NRGBA, opacity float64) color.NRGBA {
	c.A = uint8(255 * opacity)
	return c
}
