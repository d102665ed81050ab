package app

import (
	"slices"
	"time"
)

// Action is what a key does.
type Action int

// The actions. Those that move the cursor come before Choose, for keys that arrive together.
const (
	Up Action = iota
	Down
	PageUp
	PageDown
	Choose
	Pause
	Back
	Forward
	Retune
	OtherStart
	ShowList
	ToggleInstant
	TogglePanels
	ToggleFullScreen
	TogglePacket
	ToggleMute
	NextSoundTrack
	NextSubtitle
	NextLoss
	ToggleOutage
	ToggleRepair
)

// lossSteps are a clean network, the loss that the demo's parity is planned for, and two that need repair.
var lossSteps = []float64{0, 0.01, 0.1, 0.3}

const volumeStep = 10

// seekStep is ten seconds in a short title, and about a sixtieth of a long one.
func seekStep(duration time.Duration) time.Duration {
	return max(10*time.Second, (duration / 60).Truncate(10*time.Second))
}

// Do acts on a key. One that means nothing on the present screen is ignored.
func (a *App) Do(action Action) {
	switch action {
	case ToggleInstant:
		a.scene.Instant = !a.scene.Instant
		stillWaiting := a.session != nil && a.session.Stats.Bytes == 0
		if a.scene.Instant && stillWaiting {
			a.play(a.session.stream.Title())
		}
	case ToggleFullScreen:
		a.scene.FullScreen = !a.scene.FullScreen
	case NextLoss, ToggleOutage, ToggleRepair:
		a.changeFaults(action)
	default:
		if a.session != nil {
			a.doInViewing(action)
		} else {
			a.doInList(action)
		}
	}
}

func (a *App) doInList(action Action) {
	entry := a.menu.Selected
	switch action {
	case Choose:
		a.menu.choose()
	case ShowList:
		a.menu.wanted = ""
	case Up:
		entry--
	case Down:
		entry++
	case PageUp:
		entry -= PageSize
	case PageDown:
		entry += PageSize
	}
	// Any key ties the cursor to the title that it is now on.
	a.Select(entry)
}

// Select moves the list's cursor to an entry, or as near as there is one.
func (a *App) Select(entry int) { a.menu.moveTo(entry) }

// Touch brings up the controls for a while.
func (a *App) Touch() { a.touchedAt = time.Now() }

// SetVolume takes percent, and ends a mute.
func (a *App) SetVolume(volume int) { a.setSound(min(max(volume, 0), 100), false) }

func (a *App) setSound(volume int, muted bool) {
	a.scene.Volume = volume
	a.scene.Muted = muted
	if muted {
		volume = 0
	}
	a.loudness.Store(int32(volume))
}

// AimAt shows what a seek to a playing time would cost, until StopAiming.
func (a *App) AimAt(position time.Duration) {
	if s := a.session; s != nil {
		s.Aim = &Aim{Position: s.within(position)}
	}
}

// StopAiming says that the pointer has left the timeline.
func (a *App) StopAiming() {
	if a.session != nil {
		a.session.Aim = nil
	}
}

// SeekTo plays from the key frame at or before a playing time.
func (a *App) SeekTo(position time.Duration) {
	if a.session != nil {
		a.session.seek(0, a.session.within(position))
	}
}

func (a *App) doInViewing(action Action) {
	s := a.session
	a.Touch()

	switch action {
	case Pause:
		s.setPaused(!s.paused)
	case Up:
		a.SetVolume(a.scene.Volume + volumeStep)
	case Down:
		a.SetVolume(a.scene.Volume - volumeStep)
	case ToggleMute:
		a.setSound(a.scene.Volume, !a.scene.Muted)
	case NextSoundTrack:
		s.chooseSound((s.SoundTrack + 1) % max(len(s.Languages), 1))
	case NextSubtitle:
		s.subtitler.presses++
	case TogglePacket:
		a.scene.ShowPacket = !a.scene.ShowPacket || a.scene.HidePanels
		a.scene.HidePanels = false
	case Back:
		s.skip(-seekStep(s.Title.Duration))
	case Forward:
		s.skip(seekStep(s.Title.Duration))
	case Retune:
		a.retune()
	case OtherStart:
		a.startTheOtherWay()
	case ShowList:
		a.find("")
	case TogglePanels:
		a.scene.HidePanels = !a.scene.HidePanels
	}
}

// retune starts the viewing again.
func (a *App) retune() {
	title := a.session.stream.Title()
	if a.session.Phase == Failed {
		a.find(title.Name()) // it may have come back as another file
		return
	}
	a.play(title)
}

// startTheOtherWay starts a preloaded viewing again cold, and a cold one again preloaded.
func (a *App) startTheOtherWay() {
	if a.starts.Offered && a.starts.Held {
		a.starts.forceCold = a.session.Preloaded
		a.play(a.session.stream.Title())
	}
}

func (a *App) changeFaults(action Action) {
	if a.options.Demo == nil {
		return
	}

	faults := &a.scene.Faults
	switch action {
	case NextLoss:
		next := slices.Index(lossSteps, faults.Loss) + 1
		faults.Loss = lossSteps[next%len(lossSteps)]
	case ToggleOutage:
		faults.Outage = !faults.Outage
	case ToggleRepair:
		faults.RepairDown = !faults.RepairDown
	}
	a.options.Demo.SetFaults(*faults)
}
