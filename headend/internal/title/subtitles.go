package title

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
	"github.com/pagodacast/pagodacast/headend/internal/title/subtitle"
	"github.com/pagodacast/pagodacast/internal/webvtt"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// subtitlesVersion changes when the same files would give other subtitles or notes.
const subtitlesVersion = 1

// packedSubtitles is the cache's file of kind "subtitles", which saves a restart from parsing them all.
type packedSubtitles struct {
	Subtitles []Subtitle
	Notes     []string

	// isPartial says that a file could not be read, so that this is not to be cached.
	isPartial bool
}

// readSubtitles replaces the title's subtitles and the notes on them. It writes to no map or slice that the title had.
func (t *Title) readSubtitles() {
	packed := t.cachedSubtitles()
	notes := append(t.noteOnFailure(), packed.Notes...)
	t.Subtitles = packed.Subtitles
	t.Notes = append(without(t.Notes, t.description.subtitleNotes), notes...)
	t.description.subtitleNotes = notes

	details, _ := wire.ParseDetails(t.Guide[wire.PartDetails]) // newGuide made them
	details.Subtitles = t.subtitleList()
	t.Guide = newGuide(t.Guide[wire.PartIndex], details, t.Guide[wire.PartPoster])
}

// subtitleList is what the guide's details say of the subtitles.
func (t *Title) subtitleList() (list []wire.Subtitle) {
	for _, s := range t.Subtitles {
		list = append(list, s.Subtitle)
	}
	return list
}

// noteOnFailure says what the subtitles lack because [Title.Finish] failed, if they lack anything.
func (t *Title) noteOnFailure() []string {
	r := t.remuxed
	if r == nil || r.failure == nil {
		return nil
	}

	cause := r.failure.Error()
	if errors.Is(r.failure, remux.ErrNoFFmpeg) {
		cause = "install ffmpeg and ffprobe"
	}
	switch {
	case r.report.HasTexts():
		return []string{"the subtitles inside it could not be read: " + cause}
	case len(t.description.subtitleFiles) > 0:
		return []string{"its subtitles may be out of step with the picture: " + cause}
	}
	return nil
}

// parts says where the film's files lie in the title. What was not remuxed starts where a player starts it.
func (t *Title) parts() []remux.Part {
	if t.remuxed == nil || len(t.remuxed.report.Parts) == 0 {
		return []remux.Part{{}}
	}
	return t.remuxed.report.Parts
}

// hasTexts reports that the subtitles inside the film have been extracted, and that this copy of the title knows their tracks.
func (t *Title) hasTexts() bool {
	r := t.remuxed
	return r != nil && r.report.Parts != nil && r.report.HasTexts() && t.cache.holds(kindTexts, r.identity)
}

// subtitlesIdentity is all that the subtitles are made from.
func (t *Title) subtitlesIdentity() string {
	identity := fmt.Sprintf("%d %v %#v", subtitlesVersion, t.Timing.Deadlines.Duration(), t.parts())
	if t.hasTexts() {
		identity += t.remuxed.identity
	}
	for _, file := range t.description.subtitleFiles {
		identity += fmt.Sprintf(" %q %d %s", file.Tags, file.Part, filesIdentity(file.Path))
	}
	return identity
}

// cachedSubtitles is packSubtitles, from the cache if nothing has changed.
func (t *Title) cachedSubtitles() packedSubtitles {
	if !t.hasTexts() && len(t.description.subtitleFiles) == 0 {
		return packedSubtitles{}
	}

	var packed packedSubtitles
	identity := t.subtitlesIdentity()
	if t.cache.loadJSON(kindSubtitles, identity, &packed, packed.fits) {
		return packed
	}

	packed = t.packSubtitles()
	// A file that changed while it was read must not be cached under its old identity.
	if !packed.isPartial && identity == t.subtitlesIdentity() {
		t.cache.saveJSON(kindSubtitles, identity, packed)
	}
	return packed
}

// fits reports that a box would accept the subtitles.
func (p *packedSubtitles) fits() bool {
	var details wire.Details
	for _, s := range p.Subtitles {
		if s.Part() != wire.DescribePart(wire.PartSubtitle, s.Body) {
			return false
		}
		details.Subtitles = append(details.Subtitles, s.Subtitle)
	}

	_, err := wire.ParseDetails(details.Marshal())
	return err == nil
}

// packSubtitles reads the subtitles inside the film, and then those beside it.
func (t *Title) packSubtitles() (packed packedSubtitles) {
	inside, err := t.embeddedSources()
	if err != nil {
		packed.isPartial = true
		packed.Notes = append(packed.Notes, err.Error())
	}

	groups := slices.Concat(joinParts(inside), joinParts(t.sidecarSources()))
	for i, sources := range groups {
		if len(packed.Subtitles) == wire.MaxSubtitles {
			packed.Notes = append(packed.Notes, sources[0].unused(fmt.Errorf(
				"a title may have %d subtitles, and this one has %d more, starting here; remove those that are not needed", wire.MaxSubtitles, len(groups)-i)))
			break
		}
		packed.add(sources, t.Timing.Deadlines.Duration())
	}
	return packed
}

// add makes one subtitle of its sources, for a title of that duration.
func (p *packedSubtitles) add(sources []subtitleSource, duration time.Duration) {
	var cues []webvtt.Cue
	for _, source := range sources {
		cues = append(cues, p.cuesOf(source, duration)...)
	}
	if len(cues) == 0 {
		return
	}

	label := sources[0].label
	s := wire.Subtitle{Language: label.Language, Name: label.Name, Forced: label.Forced, SDH: label.SDH}
	body, err := s.Pack(webvtt.Marshal(cues))
	if err != nil {
		p.Notes = append(p.Notes, sources[0].unused(err))
		return
	}
	p.Subtitles = append(p.Subtitles, Subtitle{Subtitle: s, Body: body})
}

// cuesOf returns a source's cues on the title's clock, and notes what is wrong with it.
func (p *packedSubtitles) cuesOf(source subtitleSource, duration time.Duration) []webvtt.Cue {
	data, err := source.read()
	if err != nil {
		p.isPartial = p.isPartial || source.path != ""
		p.Notes = append(p.Notes, source.unused(err))
		return nil
	}

	cues, notes, err := subtitle.Parse(data, source.label.Language)
	if err != nil {
		p.Notes = append(p.Notes, source.unused(err))
		return nil
	}

	cues = shift(cues, source.start)
	if len(cues) == 0 {
		p.Notes = append(p.Notes, source.unused(errors.New("all its cues end before the film starts; correct their times")))
		return nil
	}

	first := slices.MinFunc(cues, func(a, b webvtt.Cue) int { return cmp.Compare(a.Start, b.Start) })
	if first.Start > duration {
		notes = append(notes, fmt.Sprintf("its first cue is at %v and the film ends at %v, so none is shown; get subtitles that were made for this copy",
			first.Start.Round(time.Second), duration.Round(time.Second)))
	}
	for _, note := range notes {
		p.Notes = append(p.Notes, source.name+": "+note)
	}
	return cues
}

// shift moves cues, and clips them at zero.
func shift(cues []webvtt.Cue, by time.Duration) (moved []webvtt.Cue) {
	by = by.Round(time.Millisecond)
	for _, cue := range cues {
		cue.Start = max(cue.Start+by, 0)
		cue.End += by
		if cue.End > 0 {
			moved = append(moved, cue)
		}
	}
	return moved
}
