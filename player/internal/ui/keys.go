package ui

import (
	"slices"

	"github.com/pagodacast/pagodacast/player/internal/app"
)

// hint tells of one key. A lit one is a switch that is on.
type hint struct {
	key, label string
	lit        bool
}

var volumeHint = hint{key: "↑ ↓", label: "volume"}

func hints(scene *app.Scene) []hint {
	hints := []hint{{key: "↑ ↓", label: "choose"}, {key: "Enter", label: "play"}}
	if v := scene.Viewing; v != nil {
		hints = []hint{
			{key: "Space", label: "pause", lit: v.Phase == app.Paused},
			{key: "← →", label: "seek"},
			volumeHint,
			{key: "V", label: "subtitles", lit: v.Subtitles.On},
			{key: "T", label: "retune"},
			{key: "Esc", label: "titles"},
			{key: "P", label: "packet", lit: scene.ShowPacket},
			{key: "H", label: "no panels", lit: scene.HidePanels},
		}
	}

	if !scene.NoRepair {
		hints = append(hints, hint{key: "I", label: "instant", lit: scene.Instant})
	}
	return append(hints,
		hint{key: "F", label: "full screen", lit: scene.FullScreen},
		hint{key: "Q", label: "quit"},
	)
}

func demoHints(scene *app.Scene) []hint {
	if !scene.Demo {
		return nil
	}

	hints := []hint{
		{key: "L", label: "loss", lit: scene.Faults.Loss > 0},
		{key: "O", label: "outage", lit: scene.Faults.Outage},
	}
	if !scene.NoRepair {
		hints = append(hints, hint{key: "R", label: "no repair", lit: scene.Faults.RepairDown})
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
	keys := hints(scene)
	faults := demoHints(scene)

	// In a narrow window the volume's keys give way, since the controls have a slider for it.
	if p.rowWidth(keys)+hintGap+p.rowWidth(faults) > r.W {
		keys = slices.DeleteFunc(keys, func(h hint) bool { return h == volumeHint })
	}
	p.hints(keys, r.X, r.centre().Y)
	p.hints(faults, r.right()-p.rowWidth(faults), r.centre().Y)
}

func (p painter) rowWidth(hints []hint) float64 {
	width := 0.0
	for _, h := range hints {
		width += p.hintWidth(h) + hintGap
	}
	return width - hintGap
}

func (p painter) keyWidth(h hint) float64 { return max(p.Width(h.key, keyStyle)+12, 20) }

func (p painter) hintWidth(h hint) float64 {
	return p.keyWidth(h) + labelGap + p.Width(h.label, captionStyle)
}

// hints draws keys and their labels in a row from x.
func (p painter) hints(hints []hint, x, y float64) {
	for _, h := range hints {
		keyColor := raisedColor
		letterStyle := keyStyle
		labelStyle := captionStyle
		if h.lit {
			keyColor = textColor
			letterStyle = keyStyle.in(backColor)
			labelStyle = cellStyle
		}

		key := Rect{X: x, Y: y - 10, W: p.keyWidth(h), H: 20}
		p.Fill(key, 5, keyColor)
		p.centred(h.key, key.centre().X, y, letterStyle)
		x = p.left(h.label, key.right()+labelGap, y, labelStyle) + hintGap
	}
}
