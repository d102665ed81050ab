package ui

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/player/internal/app"
)

// briefSeek is how long a seek may take before the viewer is told about it. One by
// repair is over before a countdown could be read.
const briefSeek = 500 * time.Millisecond

// screen draws the picture, and over it whatever the viewer must be told.
func (p painter) screen(r Rect, controls Controls, scene *app.Scene) {
	v := scene.Viewing
	p.Fill(r, 0, screenColor)
	picture := r
	if v.Frames > 0 {
		picture = r.fitted(float64(v.Frame.Width) / float64(v.Frame.Height))
		p.Picture(picture)
	}

	// From the foot up come the controls, a message about the subtitles, and the cues.
	uncovered := r
	if scene.Controls {
		uncovered.H = controls.Bar.Y - r.Y
	}
	if v.Aim != nil {
		uncovered.H -= aimHeight
	}
	cueFloor := uncovered.bottom()
	if v.Subtitles.Message != "" {
		cueFloor -= messageHeight
	}
	p.cues(picture, cueFloor, v.Subtitles)

	notice := screenNotice(scene)
	hasNotice := notice != (app.Notice{})
	aboveControls := Rect{X: r.X, Y: r.Y, W: r.W, H: r.H - controlsHeight}
	waitIsFelt := v.Frames == 0 || v.Countdown > 0 || v.Seeking > briefSeek
	if v.Phase == app.Waiting && waitIsFelt {
		p.Fill(r, 0, faded(screenColor, 0.9))
		p.countdown(aboveControls, v)
	} else if hasNotice {
		p.Fill(r, 0, faded(screenColor, 0.45))
		p.notice(aboveControls, notice)
	}
	if v.Subtitles.Message != "" {
		p.subtitleMessage(uncovered, v.Subtitles.Message)
	}

	// Badges run down from the top right corner, but for the one on the left.
	x, y := r.right()-gap, r.Y+24
	if faults := faultsText(scene); faults != "" {
		p.badge(faults, x, y, stallColor)
		y += 30
	}
	if scene.Muted {
		p.badge("Muted", r.X+gap+p.Width("Muted", badgeStyle)+2*badgePadding, r.Y+24, textColor)
	}
	if scene.Starts.Offered && !scene.HidePanels && !hasNotice {
		p.starts(Point{x, r.Y + 73}, scene.Starts, v)
	}
	if v.Phase == app.Paused {
		p.badge("Paused, and still receiving", x, y, textColor)
	}
}

func screenNotice(scene *app.Scene) app.Notice {
	v := scene.Viewing
	switch {
	case v.Notice.Heading != "":
		return v.Notice
	case v.Phase == app.Stalled:
		return app.Notice{Heading: "Stalled", Detail: "A packet has missed its deadline. Playback goes on when it comes round again, or is repaired."}
	case v.Phase == app.Starting && v.Seeking > briefSeek:
		return app.Notice{Heading: "Waiting for the decoder"}
	case v.Phase == app.Ended:
		detail := fmt.Sprintf("Played with %s. The buffer peaked at %s.", units.Count(v.Stats.Stalls, "stall"), units.Size(v.History.Peak))
		if v.Stats.Verified {
			detail += " Every byte matched the title’s SHA-256."
		}
		return app.Notice{Heading: "The end", Detail: detail}
	case v.SoundOnly:
		return app.Notice{Heading: "Sound only", Detail: "This title has no picture."}
	}
	return app.Notice{}
}

func faultsText(scene *app.Scene) string {
	var faults []string
	if scene.Faults.Outage {
		faults = append(faults, "Multicast outage")
	} else if scene.Faults.Loss > 0 {
		faults = append(faults, fmt.Sprintf("%.0f%% packet loss", 100*scene.Faults.Loss))
	}
	if scene.Faults.RepairDown {
		faults = append(faults, "Repair server down")
	}
	return strings.Join(faults, "  ·  ")
}

func (p painter) notice(r Rect, notice app.Notice) {
	const width, border = 400, 24
	style := bodyStyle.in(planColor)
	lines := p.wrap(notice.Detail, width, 6, style)
	height := 2*border + 18 + float64(len(lines))*style.lineHeight()
	if len(lines) > 0 {
		height += 8
	}

	box := r.inset((r.W-width)/2-border, (r.H-height)/2)
	p.Fill(box, 12, faded(cardColor, 0.96))
	p.centred(notice.Heading, box.centre().X, box.Y+border+9, titleStyle)
	p.paragraph(lines, box.centre().X, box.Y+border+40, style)
}

func (p painter) countdown(r Rect, v *app.Viewing) {
	const radius = 56
	middle := Point{r.centre().X, r.centre().Y - 40}
	p.Line(arc(middle, radius, 1), 6, raisedColor)
	left := v.Stats.StartsIn
	if left > 0 {
		p.Line(arc(middle, radius, float64(left)/float64(v.Countdown)), 6, BufferColor)
	}

	figure := fmt.Sprintf("%.1f", left.Seconds())
	unit := "seconds"
	if left.Seconds() >= 100 {
		figure = fmt.Sprintf("%.0f", math.Ceil(left.Minutes()))
		unit = "minutes"
	}
	p.centred(figure, middle.X, middle.Y-7, Style{Size: 36, Bold: true, Color: textColor})
	p.centred(unit, middle.X, middle.Y+23, captionStyle)

	heading := "Tuning in"
	detail := "The broadcast repeats early parts often and late parts rarely. After this wait, every part arrives before it is due."
	if v.Sought {
		heading = "Seeking to " + clockTime(v.Stats.Position)
		detail = "Without repair, this part has to come round on the broadcast."
	}
	if left == 0 {
		detail = "Waiting for the first bytes."
	}
	p.centred(heading, middle.X, middle.Y+radius+32, titleStyle)
	p.paragraph(p.wrap(detail, 390, 2, bodyStyle), middle.X, middle.Y+radius+60, bodyStyle)
}

// arc runs clockwise from the top, for a share of the circle.
func arc(centre Point, radius, share float64) []Point {
	points := make([]Point, 65)
	for i := range points {
		sin, cos := math.Sincos(2 * math.Pi * share * float64(i) / float64(len(points)-1))
		points[i] = Point{centre.X + radius*sin, centre.Y - radius*cos}
	}
	return points
}
