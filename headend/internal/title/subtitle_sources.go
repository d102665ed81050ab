package title

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/headend/internal/title/subtitle"
)

// subtitleSource is a track or a sidecar that holds a subtitle, or one part's share of one.
type subtitleSource struct {
	// name is what notes call it.
	name string
	// path is a sidecar's, and empty for a track.
	path  string
	label subtitle.Label
	// part counts from 1, and is 0 if the source is for the whole film.
	part int
	// start is the time on the title's clock that its cues count from.
	start time.Duration
	read  func() ([]byte, error)
}

// unused is the note on a source that is left out.
func (s subtitleSource) unused(err error) string {
	if s.path != "" {
		return sidecar.Unused(s.path, err)
	}
	return fmt.Sprintf("%s is left out: %v", s.name, err)
}

// embeddedSources are in the order of the parts and their tracks. There are none until they have been extracted.
func (t *Title) embeddedSources() (sources []subtitleSource, err error) {
	if !t.hasTexts() {
		return nil, nil
	}

	var texts [][]remux.Text
	parts := t.parts()
	hasAll := func(part remux.Part, texts []remux.Text) bool { return len(part.Texts) == len(texts) }
	if !t.cache.loadJSON(kindTexts, t.remuxed.identity, &texts, func() bool { return slices.EqualFunc(parts, texts, hasAll) }) {
		_ = os.Remove(t.cache.path(kindTexts, t.remuxed.identity)) // so that it is made again
		return nil, errors.New("the cached copy of the subtitles inside it is damaged; the next start reads them again")
	}

	for i, part := range parts {
		for n, track := range part.Texts {
			source := embeddedSource(track, texts[i][n])
			source.part = i + 1
			source.start = part.Start - remux.TextLead
			if len(parts) > 1 {
				source.name = remux.NoteOnPart(i, source.name)
			}
			sources = append(sources, source)
		}
	}
	return sources, nil
}

func embeddedSource(track remux.TextTrack, text remux.Text) subtitleSource {
	label := subtitle.LabelOfTrack(track.Language, track.Name)
	label.Forced = label.Forced || track.Forced
	label.SDH = label.SDH || track.SDH

	read := func() ([]byte, error) {
		if text.Fault != "" {
			return nil, errors.New(text.Fault)
		}
		return text.File, nil
	}
	return subtitleSource{name: track.String(), label: label, read: read}
}

// sidecarSources are in the order of their [sidecar.Set].
func (t *Title) sidecarSources() (sources []subtitleSource) {
	parts := t.parts()
	for _, file := range t.description.subtitleFiles {
		source := subtitleSource{
			name:  fmt.Sprintf("%q", filepath.Base(file.Path)),
			path:  file.Path,
			label: subtitle.LabelOfTags(file.Tags),
			part:  file.Part,
			read:  func() ([]byte, error) { return file.Read(subtitle.MaxFileBytes) },
		}

		if file.Part <= len(parts) {
			source.start = parts[max(file.Part-1, 0)].Start
		} else {
			source.read = func() ([]byte, error) { return nil, fmt.Errorf("the film has no part %d; add that part", file.Part) }
		}
		sources = append(sources, source)
	}
	return sources
}

// joinParts groups the sources that make one subtitle: those with one label, and at most one from each part.
func joinParts(sources []subtitleSource) (groups [][]subtitleSource) {
	for _, source := range sources {
		excludes := func(member subtitleSource) bool {
			return member.label != source.label || member.part == source.part || member.part == 0 || source.part == 0
		}

		i := slices.IndexFunc(groups, func(group []subtitleSource) bool { return !slices.ContainsFunc(group, excludes) })
		if i < 0 {
			groups = append(groups, []subtitleSource{source})
		} else {
			groups[i] = append(groups[i], source)
		}
	}
	return groups
}
