package ui

import (
	"fmt"
	"image"
	"slices"
	"strconv"
	"strings"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/player/internal/app"
)

const (
	listHeading  = 52
	rowGap       = 6
	posterAspect = 2.0 / 3
)

// Row is the place of an entry on the list's page.
func (l Layout) Row(i int) Rect {
	pitch := min((l.Body.H-listHeading+rowGap)/app.PageSize, 108)
	return Rect{l.Body.X, l.Body.Y + listHeading + float64(i)*pitch, 0.34 * l.Body.W, pitch - rowGap}
}

func (p painter) list(l Layout, list app.List) {
	if len(list.Entries) == 0 {
		p.notice(l.Body, emptyNotice(list))
		return
	}
	top, y := l.Row(0), l.Body.Y+22
	p.left("On the air", top.X, y, figureStyle)
	p.right(fmt.Sprintf("%d of %d", list.Selected+1, len(list.Entries)), top.right(), y+2, bodyStyle)
	first, end := list.Page()
	for i := first; i < end; i++ {
		p.listRow(l.Row(i-first), list.Entries[i], i == list.Selected)
	}

	x := top.right() + gap
	card := Rect{x, top.Y, l.Body.right() - x, l.Row(app.PageSize-1).bottom() - top.Y}
	p.right("Each title repeats on its multicast groups. Tune in at any moment, and it plays from the start.", card.right(), y+2, bodyStyle)
	if list.Notice.Heading != "" {
		const noticeHeight = 80
		box := Rect{card.X, card.Y, card.W, noticeHeight}
		p.Fill(box, 10, faded(stallColor, 0.14))
		p.centred(list.Notice.Heading, box.centre().X, box.Y+20, headingStyle.in(stallColor))
		p.paragraph(p.wrap(list.Notice.Detail, box.W-2*padding, 2, cellStyle), box.centre().X, box.Y+43, cellStyle)
		card.Y, card.H = card.Y+noticeHeight+rowGap, card.H-noticeHeight-rowGap
	}
	p.details(card, list.Entries[list.Selected])
}

func emptyNotice(list app.List) app.Notice {
	switch {
	case list.Notice.Heading != "":
		return list.Notice
	case list.Searching:
		return app.Notice{Heading: "Listening for titles…"}
	}
	return app.Notice{
		Heading: "Nothing is on the air yet",
		Detail:  "Titles appear here as soon as a head-end announces them. Start one with “pagodacast serve FILM.ts --iface NAME”.",
	}
}

func joined(facts ...string) string {
	return strings.Join(slices.DeleteFunc(facts, func(fact string) bool { return fact == "" }), "  ·  ")
}

func yearAndLength(e app.Entry) string {
	if e.Details == nil || e.Details.Year == 0 {
		return clockTime(e.Duration)
	}
	return joined(strconv.Itoa(e.Details.Year), clockTime(e.Duration))
}

// poster draws the pagoda in place of one that is missing.
func (p painter) poster(r Rect, poster *image.RGBA) {
	p.Fill(r, 0, backColor)
	if poster == nil {
		p.logo(r.centre(), playedColor)
		return
	}
	p.Image(poster, r.fitted(float64(poster.Rect.Dx())/float64(poster.Rect.Dy())))
}

func (p painter) listRow(r Rect, e app.Entry, selected bool) {
	if selected {
		p.Fill(r, 10, BufferColor)
		p.Fill(r.inset(2, 2), 8, raisedColor)
	} else {
		p.card(r)
	}
	thumbnail := Rect{r.X + 10, r.Y + 7, (r.H - 14) * posterAspect, r.H - 14}
	p.poster(thumbnail, e.Poster)
	x, y, style := thumbnail.right()+14, r.centre().Y, Style{Size: 16, Bold: true, Color: textColor}
	p.left(p.fit(e.Label(), r.right()-padding-x, style), x, y-10, style)
	p.left(yearAndLength(e), x, y+12, captionStyle)
}

// details has the guide above, and below it what receiving the title takes.
func (p painter) details(card Rect, e app.Entry) {
	const border, footHeight = 24, 72
	p.card(card)
	r := card.inset(border, border)
	foot := Rect{r.X, r.bottom() - footHeight, r.W, footHeight}
	r.H -= footHeight + border
	width := min(r.H*posterAspect, 0.42*r.W)
	p.poster(Rect{r.X, r.Y, width, width / posterAspect}, e.Poster)
	r.X, r.W = r.X+width+border, r.W-width-border
	y := r.Y
	write := func(text string, limit int, style Style) {
		for _, line := range p.wrap(text, r.W, limit, style) {
			p.left(line, r.X, y+style.Size/2, style)
			y += style.lineHeight()
		}
	}
	write(e.Label(), 2, Style{Size: 26, Bold: true, Color: textColor})
	p.left(yearAndLength(e), r.X, y+7, bodyStyle)
	y += 24
	d := e.Details
	if d == nil {
		return
	}
	write(d.Tracks, 2, captionStyle)
	y += 14
	plot := Style{Size: 15, Color: planColor}
	write(d.Plot, max(int((r.bottom()-y)/plot.lineHeight()), 1), plot)
	p.reception(foot, e.Name, d.Title)
}

func (p painter) reception(r Rect, name string, t app.Title) {
	p.Fill(Rect{r.X, r.Y - 1, r.W, 1}, 0, raisedColor)
	x := r.X
	for _, figure := range [][2]string{{delay(t.Wait), "longest wait"}, {units.Size(t.Size), "size"}, {units.Size(t.PeakBuffer), "peak buffer"}} {
		p.left(figure[0], x, r.Y+23, titleStyle)
		p.left(figure[1], x, r.Y+43, captionStyle)
		x += 108
	}
	facts := t.Scheme + " on " + units.Count(t.Groups, "group")
	if t.Repair {
		facts += ", with repair"
	}
	if t.PreloadedWait == 0 {
		facts += "; no wait if preloaded"
	}
	p.left(p.fit(joined(p.fit(name, r.W/2, captionStyle), facts), r.W, captionStyle), r.X, r.Y+69, captionStyle)

	plot := Rect{x, r.Y + 14, r.right() - x, 35}
	points := plannedCurve(Axes{plot: plot, duration: t.Duration, top: float64(max(t.PeakBuffer, 1))}, t)
	p.Area(points, plot.bottom(), faded(BufferColor, 0.2))
	p.Line(points, 1.5, BufferColor)
}
