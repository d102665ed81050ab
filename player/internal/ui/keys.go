package ui

import "github.com/pagodacast/pagodacast/player/internal/app"

// hint tells of one key. A lit one is a switch that is on.
type hint struct {
	key, label string
	lit        bool
}

func hints(scene *app.Scene) []hint {
	hints := []hint{{key: "↑ ↓", label: "choose"}, {key: "Enter", label: "play"}}
	if v := scene.Viewing; v != nil {
		hints = []hint{
			{"Space", "pause", v.Phase == app.Paused},
			{key: "← →", label: "seek"},
			{key: "↑ ↓", label: "volume"},
			{key: "T", label: "retune"},
			{key: "Esc", label: "titles"},
			{"P", "packet", scene.ShowPacket},
			{"H", "no panels", scene.HidePanels},
		}
	}
	if !scene.NoRepair {
		hints = append(hints, hint{"I", "instant", scene.Instant})
	}
	return append(hints, hint{"F", "full screen", scene.FullScreen}, hint{key: "Q", label: "quit"})
}

func demoHints(scene *app.Scene) []hint {
	if !scene.Demo {
		return nil
	}
	hints := []hint{{"L", "loss", scene.Faults.Loss > 0}, {"O", "outage", scene.Faults.Outage}}
	if !scene.NoRepair {
		hints = append(hints, hint{"R", "no repair", scene.Faults.RepairDown})
	}
	return hints
}

const (
	hintGap  = 11
	labelGap = 5
)

var keyStyle = Style{Size: 11, Bold: true, Color: textColor}

// keys draws the player's keys on the left, and those that harm the demo's network on the right.
func (p painter) keys(r Rect, scene *app.Scene) {
	p.hints(hints(scene), r.X, r.centre().Y)
	faults, width := demoHints(scene), 0.0
	for _, h := range faults {
		width += p.hintWidth(h) + hintGap
	}
	p.hints(faults, r.right()-width+hintGap, r.centre().Y)
}

func (p painter) keyWidth(h hint) float64 { return max(p.Width(h.key, keyStyle)+12, 20) }

func (p painter) hintWidth(h hint) float64 {
	return p.keyWidth(h) + labelGap + p.Width(h.label, captionStyle)
}

func (p painter) hints(hints []hint, x, y float64) {
	for _, h := range hints {
		key, face, letter, label := Rect{x, y - 10, p.keyWidth(h), 20}, raisedColor, keyStyle, captionStyle
		if h.lit {
			face, letter, label = textColor, keyStyle.in(backColor), cellStyle
		}
		p.Fill(key, 5, face)
		p.centred(h.key, key.centre().X, y, letter)
		x = p.left(h.label, key.right()+labelGap, y, label) + hintGap
	}
}
