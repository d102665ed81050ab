package ui

import (
	"fmt"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/player/internal/app"
)

const (
	listWidth = 940
	rowHeight = 76
	rowGap    = 8
)

func (p painter) list(body Rect, scene *app.Scene) {
	list := scene.List
	if len(list.Titles) == 0 {
		p.notice(body, emptyNotice(list))
		return
	}
	r := body.inset((body.W-listWidth)/2, 0)
	p.left("On the air", r.X, r.Y+44, Style{Size: 28, Bold: true, Color: textColor})
	p.left("Each title repeats on its multicast groups. Tune in at any moment, and it plays from the start.", r.X, r.Y+76, bodyStyle)
	p.right(fmt.Sprintf("%d of %d", list.Selected+1, len(list.Titles)), r.right(), r.Y+76, bodyStyle)

	rows := Rect{r.X, r.Y + 104, r.W, r.H - 104}
	if list.Notice.Heading != "" {
		const noticeHeight = 80
		box := Rect{r.X, rows.Y, r.W, noticeHeight}
		p.Fill(box, 10, faded(stallColor, 0.14))
		p.centred(list.Notice.Heading, box.centre().X, box.Y+20, headingStyle.in(stallColor))
		p.paragraph(p.wrap(list.Notice.Detail, box.W-2*padding, 2, cellStyle), box.centre().X, box.Y+43, cellStyle)
		rows.Y, rows.H = rows.Y+noticeHeight+rowGap, rows.H-noticeHeight-rowGap
	}
	page := int((rows.H + rowGap) / (rowHeight + rowGap))
	first := list.Selected / page * page
	for i, title := range list.Titles[first:min(first+page, len(list.Titles))] {
		p.listRow(Rect{r.X, rows.Y + float64(i)*(rowHeight+rowGap), r.W, rowHeight}, title, first+i == list.Selected)
	}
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

func (p painter) listRow(r Rect, t app.Title, selected bool) {
	curve := mutedColor
	if selected {
		curve = BufferColor
		p.Fill(r, 10, BufferColor)
		p.Fill(r.inset(2, 2), 8, raisedColor)
	} else {
		p.card(r)
	}
	const nameWidth = 360
	x, upper, lower := r.X+24, r.Y+27, r.Y+51
	p.left(p.fit(t.Name, nameWidth, titleStyle), x, upper, titleStyle)
	facts := t.Scheme + " on " + units.Count(t.Groups, "group")
	if t.Repair {
		facts += ", with repair"
	}
	p.left(p.fit(facts, nameWidth, captionStyle), x, lower, captionStyle)

	x += nameWidth + 16
	for _, figure := range [][2]string{
		{delay(t.Wait), "longest wait"}, {clockTime(t.Duration), "length"},
		{units.Size(t.Size), "size"}, {units.Size(t.PeakBuffer), "peak buffer"},
	} {
		p.left(figure[0], x, upper, headingStyle)
		p.left(figure[1], x, lower, captionStyle)
		x += 96
	}
	plot := Rect{x, r.Y + 14, r.right() - 24 - x, r.H - 30}
	points := plannedCurve(Axes{plot: plot, duration: t.Duration, top: float64(max(t.PeakBuffer, 1))}, t)
	p.Area(points, plot.bottom(), faded(curve, 0.2))
	p.Line(points, 1.5, curve)
}
