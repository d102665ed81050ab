package ui

import (
	"math"

	"github.com/pagodacast/pagodacast/player/internal/app"
)

const (
	// A cue's letters are this share of the side of a square as large as the picture, which makes 56 pixels at 1920×1080.
	cueScale = 0.039
	// minCueSize keeps the cues of a tiny picture legible.
	minCueSize = 12
	// cueWidth is the share of the picture's width that a line may take.
	cueWidth = 0.9
	// messageHeight is the room that a message takes.
	messageHeight = 28
)

// cueRow is one row of a cue, as it is drawn.
type cueRow struct {
	text  string
	style Style
}

// cues draws them within the picture, and above the level floor. Each stands clear of those that began before it.
func (p painter) cues(picture Rect, floor float64, subtitles app.Subtitles) {
	size := max(cueScale*math.Sqrt(picture.W*picture.H), minCueSize)
	style := Style{Size: size, Color: cueColor, Language: subtitles.Language}
	pitch := style.lineHeight()

	// The rows that are still free lie between top and bottom.
	top := picture.Y + size/2
	bottom := min(picture.bottom()-size, floor-size/4)
	for _, cue := range subtitles.Cues {
		rows := p.cueRows(cue, cueWidth*picture.W, int((bottom-top)/pitch), style)
		height := float64(len(rows)) * pitch

		y := top
		if cue.Top {
			top += height
		} else {
			bottom -= height
			y = bottom
		}
		for i, row := range rows {
			p.plated(row.text, Point{picture.centre().X, y + (float64(i)+0.5)*pitch}, row.style)
		}
	}
}

// cueRows wraps a cue's lines into at most limit rows.
func (p painter) cueRows(cue app.Cue, width float64, limit int, style Style) (rows []cueRow) {
	for _, line := range cue.Lines {
		if len(rows) >= limit {
			break
		}
		style.Italic = line.Italic
		for _, text := range p.wrap(line.Text, width, limit-len(rows), style) {
			rows = append(rows, cueRow{text, style})
		}
	}
	return rows
}

// plated draws centred text on a dark plate, so that it can be read over any picture.
func (p painter) plated(text string, centre Point, style Style) {
	width := p.Width(text, style) + 0.7*style.Size
	height := style.lineHeight()
	p.Fill(Rect{X: centre.X - width/2, Y: centre.Y - height/2, W: width, H: height}, 0, faded(screenColor, 0.75))
	p.centred(text, centre.X, centre.Y, style)
}

// subtitleMessage draws a line at the foot of r.
func (p painter) subtitleMessage(r Rect, message string) {
	message = p.fit(message, r.W-2*(gap+badgePadding), badgeStyle)
	right := r.centre().X + p.Width(message, badgeStyle)/2 + badgePadding
	p.badge(message, right, r.bottom()-messageHeight/2, textColor)
}
