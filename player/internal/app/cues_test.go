package app

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

func TestACueLosesItsTagsAndKeepsItsItalicLines(t *testing.T) {
	got := cueLines("- <i>One\ntwo</i>\n<i>Not</i> all &lt;i&gt;")
	want := []CueLine{{"- One", true}, {"two", true}, {"Not all <i>", false}}
	if !slices.Equal(got, want) {
		t.Errorf("%v, want %v", got, want)
	}
}

func TestAHostileSubtitleIsBounded(t *testing.T) {
	if lines := cueLines(strings.Repeat("x\n", 1000)); len(lines) != maxCueLines {
		t.Errorf("%d lines", len(lines))
	}
	if lines := cueLines(strings.Repeat("x", 10_000) + "\ny"); len(lines) != 1 || len(lines[0].Text) != maxCueRunes {
		t.Errorf("%d lines, the first of %d characters", len(lines), len(lines[0].Text))
	}
	if shown := cuesAt(slices.Repeat([]Cue{{End: time.Hour}}, 1000), time.Minute); len(shown) != maxCuesShown {
		t.Errorf("%d cues at once", len(shown))
	}
}

func TestACueShowsFromItsStartUntilItsEnd(t *testing.T) {
	cues := []Cue{{Start: 1, End: 9}, {Start: 2, End: 4}, {Start: 4, End: 5}}
	for at, want := range map[time.Duration][]time.Duration{0: nil, 1: {1}, 3: {1, 2}, 4: {1, 4}, 8: {1}, 9: nil} {
		var starts []time.Duration
		for _, cue := range cuesAt(cues, at) {
			starts = append(starts, cue.Start)
		}
		if !slices.Equal(starts, want) {
			t.Errorf("at %d those from %d are shown, want %d", at, starts, want)
		}
	}
}

func TestTheForcedSubtitleFollowsTheSoundTrack(t *testing.T) {
	guide := receiver.Guide{
		Tracks:    []receiver.Track{{Kind: receiver.TrackVideo}},
		Subtitles: []receiver.Subtitle{{Language: "fr"}, {Language: "de", Forced: true}, {Language: "fr-CA", Forced: true}},
	}
	for _, code := range []string{"fre", "deu", "eng", "und"} {
		guide.Tracks = append(guide.Tracks, receiver.Track{Kind: receiver.TrackAudio, Language: code})
	}
	for track, want := range []int{2, 1, noSubtitle, noSubtitle} {
		if got := forcedFor(guide, track); got != want {
			t.Errorf("sound track %d has subtitle %d, want %d", track, got, want)
		}
	}
}

func TestTheSubtitleMostLikeTheLastIsChosen(t *testing.T) {
	subtitles := []receiver.Subtitle{
		{Language: "pt-BR", Forced: true}, {Language: "pt", SDH: true}, {Language: "pt", Name: "Commentary"}, {Language: "pt"}, {Language: "pt-BR"},
	}
	for want, wanted := range subtitles {
		if got := mostLike(subtitles, wanted); got != want {
			t.Errorf("%+v gives subtitle %d, want %d", wanted, got, want)
		}
	}
}
