package app

import (
	"context"
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/receiver"
)

// messageTime is how long the viewer is told which subtitle is chosen.
const messageTime = 4 * time.Second

// subtitler keeps a viewing's Subtitles up to date. It is in charge of:
//   - choosing one of the title's subtitles, by the viewer's keys and preference;
//   - fetching that, and what tells its times, in the background;
//   - saying what it is doing.
type subtitler struct {
	ctx        context.Context
	config     receiver.Config
	title      receiver.Title
	preference *preference

	// Each is nil until it is needed. The details list the subtitles, and the index has the times of the key frames.
	details, index *fetch[receiver.Guide]
	cues           map[int]*fetch[[]Cue] // by number, for those that have come and the chosen one

	chosen int
	// settled says that the preference has been applied, and automatic that it left the choice to the sound track.
	settled, automatic bool
	// presses counts those of the key that have not been acted on yet.
	presses int

	message   string
	messageAt time.Time
}

func newSubtitler(ctx context.Context, title receiver.Title, config receiver.Config, p *preference) *subtitler {
	return &subtitler{ctx: ctx, config: config, title: title, preference: p, cues: map[int]*fetch[[]Cue]{}, chosen: noSubtitle}
}

func (s *subtitler) close() {
	s.details.stop()
	s.index.stop()
	for _, cues := range s.cues {
		cues.stop()
	}
}

// keyFrames are the title's, once a subtitle has needed them.
func (s *subtitler) keyFrames() []receiver.KeyFrame {
	if s.index == nil {
		return nil
	}
	return s.index.value.KeyFrames
}

// update never waits. It returns what to show of a viewing.
func (s *subtitler) update(v *Viewing) Subtitles {
	// A start that is about to happen has the network to itself.
	startsSoon := v.Stats.Bytes == 0 && v.Stats.StartsIn < time.Second
	if s.details == nil && startsSoon {
		return Subtitles{}
	}

	if s.details == nil {
		s.details = s.fetchGuide(receiver.GuideDetails)
	}
	s.details.poll()
	if !s.details.done {
		return s.whileUnknown()
	}

	s.decide(v.SoundTrack)
	shown := Subtitles{On: s.chosen != noSubtitle}
	if time.Since(s.messageAt) < messageTime {
		shown.Message = s.message
	}
	if shown.On {
		s.showChosen(&shown, v)
	}
	return shown
}

func (s *subtitler) fetchGuide(parts receiver.GuideParts) *fetch[receiver.Guide] {
	return startFetch(s.ctx, func(ctx context.Context) (receiver.Guide, error) {
		return receiver.FindGuide(ctx, s.title, parts, s.config)
	})
}

// whileUnknown troubles only a viewer who has asked for subtitles.
func (s *subtitler) whileUnknown() Subtitles {
	switch {
	case s.presses == 0 && s.preference.like == nil:
		return Subtitles{}
	case s.details.err != nil:
		return Subtitles{Message: failureMessage(s.details.err)}
	}
	return Subtitles{Message: "Looking for subtitles…"}
}

func failureMessage(err error) string {
	return "Subtitles have not come; trying again: " + plain.Text(err.Error())
}

// decide chooses a subtitle, once the title's are known.
func (s *subtitler) decide(soundTrack int) {
	if !s.settled {
		s.settled = true
		s.applyPreference()
	}
	if s.automatic {
		s.choose(forcedFor(s.details.value, soundTrack))
	}
	for range s.presses {
		s.chooseNext()
	}
	s.presses = 0
}

func (s *subtitler) applyPreference() {
	wanted := s.preference.like
	if wanted == nil {
		s.automatic = !s.title.Equal(s.preference.offIn)
		return
	}

	s.choose(mostLike(s.details.value.Subtitles, *wanted))
	if s.chosen != noSubtitle {
		s.say(s.describeChosen())
		return
	}

	s.automatic = true
	if name := languageName(wanted.Language); name != "" {
		s.say("This title has no subtitles in " + name)
	}
}

// chooseNext goes from off through each subtitle, and back to off.
func (s *subtitler) chooseNext() {
	subtitles := s.details.value.Subtitles
	if len(subtitles) == 0 {
		s.say("This title has no subtitles")
		return
	}

	s.automatic = false
	next := s.chosen + 1
	if next == len(subtitles) {
		s.choose(noSubtitle)
		*s.preference = preference{offIn: s.title}
		s.say("Subtitles off")
		return
	}

	s.choose(next)
	*s.preference = preference{like: &subtitles[next]}
	s.say(s.describeChosen())
}

// choose gives up the last choice if that has not come, so that one subtitle is fetched at a time.
func (s *subtitler) choose(number int) {
	last := s.cues[s.chosen]
	if number != s.chosen && last != nil && !last.done {
		last.stop()
		delete(s.cues, s.chosen)
	}
	s.chosen = number
}

func (s *subtitler) say(message string) {
	s.message = message
	s.messageAt = time.Now()
}

func (s *subtitler) describeChosen() string {
	subtitles := s.details.value.Subtitles
	return fmt.Sprintf("Subtitles %d/%d: %s", s.chosen+1, len(subtitles), subtitleLabel(subtitles[s.chosen]))
}

// showChosen fetches the chosen subtitle, and adds its cues or else the reason why there are none.
func (s *subtitler) showChosen(shown *Subtitles, v *Viewing) {
	subtitle := s.details.value.Subtitles[s.chosen]
	if s.cues[s.chosen] == nil {
		s.cues[s.chosen] = s.fetchCues(subtitle)
	}
	if s.index == nil {
		s.index = s.fetchGuide(receiver.GuideIndex)
	}
	cues := s.cues[s.chosen]
	cues.poll()
	s.index.poll()

	switch {
	case cues.err != nil:
		shown.Message = failureMessage(cues.err)
	case !cues.done && !s.automatic:
		shown.Message = s.describeChosen() + " (on its way)"
	case v.Stats.Bytes > 0 && v.Phase != Ended:
		shown.Cues = cuesAt(cues.value, v.ShownAt)
	}
	shown.Language = subtitle.Language
}

func (s *subtitler) fetchCues(subtitle receiver.Subtitle) *fetch[[]Cue] {
	return startFetch(s.ctx, func(ctx context.Context) ([]Cue, error) {
		file, err := receiver.FindSubtitle(ctx, s.title, subtitle, s.config)
		if err != nil {
			return nil, err
		}
		return parseCues(file)
	})
}
