package ui

import (
	"cmp"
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
	return Rect{X: l.Body.X, Y: l.Body.Y + listHeading + float64(i)*pitch, W: 0.34 * l.Body.W, H: pitch - rowGap}
}

// list draws the entries on the left, and the selected one's details on the right.
func (p painter) list(l Layout, list app.List) {
	if len(list.Entries) == 0 {
		p.notice(l.Body, emptyNotice(list))
		return
	}

	top := l.Row(0)
	y := l.Body.Y + 22
	p.left("On the air", top.X, y, figureStyle)
	p.right(fmt.Sprintf("%d of %d", list.Selected+1, len(list.Entries)), top.right(), y+2, bodyStyle)
	first, end := list.Page()
	for i := first; i < end; i++ {
		row := l.Row(i - first)
		entry := list.Entries[i]
		if entry.Series != "" {
			continues := i+1 < end && list.Entries[i+1].Series == entry.Series
			row = p.seriesBar(row, continues)
		}
		p.listRow(row, entry, i == list.Selected)
	}

	x := top.right() + gap
	card := Rect{X: x, Y: top.Y, W: l.Body.right() - x, H: l.Row(app.PageSize-1).bottom() - top.Y}
	p.right("Each title repeats on its multicast groups. Tune in at any moment, and it plays from the start.", card.right(), y+2, bodyStyle)
	if list.Notice.Heading != "" {
		const noticeHeight = 80
		box := Rect{X: card.X, Y: card.Y, W: card.W, H: noticeHeight}
		p.Fill(box, 10, faded(stallColor, 0.14))
		p.centred(list.Notice.Heading, box.centre().X, box.Y+20, headingStyle.in(stallColor))
		p.paragraph(p.wrap(list.Notice.Detail, box.W-2*padding, 2, cellStyle), box.centre().X, box.Y+43, cellStyle)
		card.Y = card.Y + noticeHeight + rowGap
		card.H = card.H - noticeHeight - rowGap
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

// joinFacts puts a dot between the facts that are not empty.
func joinFacts(facts ...string) string {
	return strings.Join(slices.DeleteFunc(facts, func(fact string) bool { return fact == "" }), "  ·  ")
}

// entryFacts are the episode's number, the year and the length, as far as they are known.
func entryFacts(e app.Entry) string {
	year := e.Year
	if e.Details != nil {
		year = cmp.Or(year, e.Details.Year)
	}
	if year == 0 {
		return joinFacts(episodeNumber(e), clockTime(e.Duration))
	}
	return joinFacts(episodeNumber(e), strconv.Itoa(year), clockTime(e.Duration))
}

func episodeNumber(e app.Entry) string {
	switch {
	case e.Series == "":
		return ""
	case e.Season == 0 && e.Episode == 0:
		return "Special"
	case e.Season == 0:
		return fmt.Sprintf("Special %d", e.Episode)
	case e.Episode == 0:
		return fmt.Sprintf("Season %d", e.Season)
	}
	return fmt.Sprintf("Season %d, episode %d", e.Season, e.Episode)
}

// poster draws a poster, or the logo if there is none.
func (p painter) poster(r Rect, poster *image.RGBA) {
	p.Fill(r, 0, backColor)
	if poster == nil {
		p.logo(r.centre(), playedColor)
		return
	}
	p.Image(poster, r.fitted(float64(poster.Rect.Dx())/float64(poster.Rect.Dy())))
}

// seriesBar draws a row's part of the bar that joins the episodes of a series, and returns the rest of the row.
func (p painter) seriesBar(row Rect, continues bool) Rect {
	const width, indent = 4, 14
	bar := Rect{X: row.X + 2, Y: row.Y, W: width, H: row.H}
	if continues {
		bar.H += rowGap
	}
	p.Fill(bar, 0, seriesStyle.Color)
	return Rect{X: row.X + indent, Y: row.Y, W: row.W - indent, H: row.H}
}

func (p painter) listRow(r Rect, e app.Entry, selected bool) {
	if selected {
		p.Fill(r, 10, BufferColor)
		p.Fill(r.inset(2, 2), 8, raisedColor)
	} else {
		p.card(r)
	}

	thumbnail := Rect{X: r.X + 10, Y: r.Y + 7, W: (r.H - 14) * posterAspect, H: r.H - 14}
	p.poster(thumbnail, e.Poster)

	x, y := thumbnail.right()+14, r.centre().Y
	end := r.right() - padding
	if e.Series != "" || e.Distinction != "" {
		y += 8
		p.seriesAndDistinction(e, x, end, y-28)
	}

	style := Style{Size: 16, Bold: true, Color: textColor}
	p.left(p.fit(e.Label(), end-x, style), x, y-10, style)
	p.left(p.fit(entryFacts(e), end-x, captionStyle), x, y+12, captionStyle)
}

// seriesAndDistinction draws whichever the entry has, between x and end.
func (p painter) seriesAndDistinction(e app.Entry, x, end, y float64) {
	if e.Distinction == "" {
		p.left(p.fit(e.Series, end-x, seriesStyle), x, y, seriesStyle)
		return
	}
	if e.Series != "" {
		x = p.left(p.fit(e.Series, (end-x)/3, seriesStyle), x, y, seriesStyle) + 8
	}
	p.left(p.fit(e.Distinction, end-x, captionStyle), x, y, captionStyle)
}

// details has the guide above, and below it what receiving the title takes.
func (p painter) details(card Rect, e app.Entry) {
	const border, footHeight = 24, 72
	p.card(card)
	r := card.inset(border, border)
	foot := Rect{X: r.X, Y: r.bottom() - footHeight, W: r.W, H: footHeight}
	r.H -= footHeight + border

	width := min(r.H*posterAspect, 0.42*r.W)
	p.poster(Rect{X: r.X, Y: r.Y, W: width, H: width / posterAspect}, e.Poster)

	// The text runs down beside the poster.
	r.X = r.X + width + border
	r.W = r.W - width - border
	y := r.Y
	write := func(text string, limit int, style Style) {
		for _, line := range p.wrap(text, r.W, limit, style) {
			p.left(line, r.X, y+style.Size/2, style)
			y += style.lineHeight()
		}
	}
	write(e.Series, 1, headingStyle.in(seriesStyle.Color))
	write(e.Label(), 2, Style{Size: 26, Bold: true, Color: textColor})
	p.left(p.fit(entryFacts(e), r.W, bodyStyle), r.X, y+7, bodyStyle)
	y += 24

	d := e.Details
	if d == nil {
		return
	}
	write(d.Tracks, 2, captionStyle)
	y += 14
	plotStyle := Style{Size: 15, Color: planColor}
	linesLeft := max(int((r.bottom()-y)/plotStyle.lineHeight()), 1)
	write(d.Plot, linesLeft, plotStyle)

	p.reception(foot, e.Name, d.Title)
}

// reception draws what receiving a title takes: three figures, the scheme, and the planned buffer.
func (p painter) reception(r Rect, name string, t app.Title) {
	p.Fill(Rect{X: r.X, Y: r.Y - 1, W: r.W, H: 1}, 0, raisedColor)

	figures := []struct{ value, label string }{
		{delay(t.Wait), "longest wait"},
		{units.Size(t.Size), "size"},
		{units.Size(t.PeakBuffer), "peak buffer"},
	}
	x := r.X
	for _, figure := range figures {
		p.left(figure.value, x, r.Y+23, titleStyle)
		p.left(figure.label, x, r.Y+43, captionStyle)
		x += 108
	}

	facts := t.Scheme + " on " + units.Count(t.Groups, "group")
	if t.Repair {
		facts += ", with repair"
	}
	if t.PreloadedWait == 0 {
		facts += "; no wait if preloaded"
	}
	line := joinFacts(p.fit(name, r.W/2, captionStyle), facts)
	p.left(p.fit(line, r.W, captionStyle), r.X, r.Y+69, captionStyle)

	plot := Rect{X: x, Y: r.Y + 14, W: r.right() - x, H: 35}
	axes := Axes{plot: plot, duration: t.Duration, top: float64(max(t.PeakBuffer, 1))}
	points := plannedCurve(axes, t)
	p.Area(points, plot.bottom(), faded(BufferColor, 0.2))
	p.Line(points, 1.5, BufferColor)
}
