package app

import (
	"cmp"
	"slices"
	"strings"

	"golang.org/x/text/language"

	"github.com/pagodacast/pagodacast/receiver"
)

// noSubtitle stands for the number of a title's subtitle when none is shown.
const noSubtitle = -1

// preference is what the viewer last asked for. It outlasts a viewing.
type preference struct {
	// like is the kind of subtitle that is wanted in every title, or nil.
	like *receiver.Subtitle
	// offIn is the title in which subtitles were switched off. Another may still show its forced ones.
	offIn receiver.Title
}

// mostLike is the number of the subtitle in the wanted language that is most like the one wanted, or noSubtitle.
func mostLike(subtitles []receiver.Subtitle, wanted receiver.Subtitle) int {
	best := noSubtitle
	bestScore := -1
	for i, s := range subtitles {
		if baseLanguage(s.Language) != baseLanguage(wanted.Language) {
			continue
		}

		// Each likeness counts for more than all those after it.
		score := 0
		for _, alike := range []bool{s.Forced == wanted.Forced, s.Language == wanted.Language, s.SDH == wanted.SDH, s.Name == wanted.Name} {
			score *= 2
			if alike {
				score++
			}
		}
		if score > bestScore {
			best = i
			bestScore = score
		}
	}
	return best
}

// forcedFor is the number of the forced subtitle that goes with a sound track, or noSubtitle.
// Where a language is not known, a title's only forced subtitle is taken to go with the sound.
func forcedFor(guide receiver.Guide, soundTrack int) int {
	sound := ""
	tracks := slices.DeleteFunc(slices.Clone(guide.Tracks), func(t receiver.Track) bool { return t.Kind != receiver.TrackAudio })
	if soundTrack < len(tracks) {
		sound = baseLanguage(tracks[soundTrack].Language)
	}

	var forced []int
	for i, s := range guide.Subtitles {
		if !s.Forced {
			continue
		}
		if baseLanguage(s.Language) == sound {
			return i
		}
		forced = append(forced, i)
	}

	if len(forced) == 1 && (sound == "" || guide.Subtitles[forced[0]].Language == "") {
		return forced[0]
	}
	return noSubtitle
}

// baseLanguage is the same for every code of one language, such as "fre", "fra" and "fr-CA". It is empty for an unknown one.
func baseLanguage(code string) string {
	tag, err := language.All.Parse(code)
	if err != nil || tag.IsRoot() {
		return ""
	}

	// Norwegian is labelled as Bokmål as often as not.
	base, _ := tag.Base()
	if base.String() == "nb" {
		return "no"
	}
	return base.String()
}

// subtitleLabel is such as "French, Commentary, forced".
func subtitleLabel(s receiver.Subtitle) string {
	words := []string{cmp.Or(languageName(s.Language), "Unknown language")}
	if s.Name != "" {
		words = append(words, oneLine(s.Name))
	}
	if s.Forced {
		words = append(words, "forced")
	}
	if s.SDH {
		words = append(words, "SDH")
	}
	return strings.Join(words, ", ")
}
