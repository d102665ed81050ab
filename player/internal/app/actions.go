package app

import (
	"slices"
	"time"
)

// Action is what a key does.
type Action int

// The actions.
const (
	Up Action = iota
	Down
	Choose
	Pause
	Back
	Forward
	Retune
	ShowList
	ToggleInstant
	TogglePanels
	ToggleFullScreen
	NextLoss
	ToggleOutage
	ToggleRepair
)

// lossSteps are a clean network, the loss that the demo's parity is planned for, and two that need repair.
var lossSteps = []float64{0, 0.01, 0.1, 0.3}

// seekStep is ten seconds in a short title, and about a sixtieth of a long one.
func seekStep(duration time.Duration) time.Duration {
	return max(10*time.Second, (duration / 60).Truncate(10*time.Second))
}

// Do acts on a key. One that means nothing on the present screen is ignored.
func (a *App) Do(action Action) {
	switch action {
	case ToggleInstant:
		a.scene.Instant = !a.scene.Instant
		if a.session != nil && a.scene.Instant && a.session.Stats.Bytes == 0 {
			a.play(a.session.feed.stream.Title())
		}
	case ToggleFullScreen:
		a.scene.FullScreen = !a.scene.FullScreen
	case NextLoss, ToggleOutage, ToggleRepair:
		a.changeFaults(action)
	default:
		if a.session != nil {
			a.doInViewing(action)
		} else if len(a.titles) > 0 {
			a.doInList(action)
		}
	}
}

func (a *App) doInList(action Action) {
	list := &a.scene.List
	switch action {
	case Up:
		list.Selected = max(list.Selected-1, 0)
	case Down:
		list.Selected = min(list.Selected+1, len(a.titles)-1)
	case Choose:
		a.play(a.titles[list.Selected])
	}
}

func (a *App) doInViewing(action Action) {
	s := a.session
	switch action {
	case Pause:
		s.togglePause()
	case Back:
		s.skip(-seekStep(s.Title.Duration))
	case Forward:
		s.skip(seekStep(s.Title.Duration))
	case Retune:
		if title := s.feed.stream.Title(); s.Phase == Failed {
			a.find(title.Name()) // it may have come back as another file
		} else {
			a.play(title)
		}
	case ShowList:
		a.find("")
	case TogglePanels:
		a.scene.HidePanels = !a.scene.HidePanels
	}
}

func (a *App) changeFaults(action Action) {
	if a.options.Demo == nil {
		return
	}
	faults := &a.scene.Faults
	switch action {
	case NextLoss:
		faults.Loss = lossSteps[(slices.Index(lossSteps, faults.Loss)+1)%len(lossSteps)]
	case ToggleOutage:
		faults.Outage = !faults.Outage
	case ToggleRepair:
		faults.RepairDown = !faults.RepairDown
	}
	a.options.Demo.SetFaults(*faults)
}
