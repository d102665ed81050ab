package remux

import (
	"strings"
	"testing"
)

// recipeOf copies tracks that are given as "type/codec/language".
func recipeOf(tracks string) *recipe {
	r := &recipe{source: &survey{path: "cd2.mkv"}}
	for i, words := range strings.Fields(tracks) {
		fields := strings.Split(words, "/")
		s := &stream{Index: i, Type: fields[0], Codec: fields[1]}
		s.Tags.Language = fields[2]
		r.tracks = append(r.tracks, &track{stream: s})
	}
	return r
}

func TestWhichPartsAreAlike(t *testing.T) {
	first := recipeOf("video/h264/eng audio/aac/fre")
	for tracks, want := range map[string]bool{
		"video/h264/deu audio/aac/fra":                        true,
		"video/h264/ audio/aac/und subtitle/dvb_subtitle/eng": true,
		"video/h264/ audio/aac/eng":                           false,
		"video/h264/ audio/ac3/fre":                           false,
		"video/h264/":                                         false,
	} {
		if err := checkAlike(first, recipeOf(tracks), 1); (err == nil) != want {
			t.Errorf("%s: %v", tracks, err)
		}
	}
}

func TestDVBSubtitlesThatTheFirstPartLacksAreNoted(t *testing.T) {
	second := recipeOf("video/h264/ subtitle/dvb_subtitle/eng subtitle/dvb_subtitle/deu")
	second.keepSubtitlesOf(recipeOf("video/h264/ subtitle/dvb_subtitle/eng subtitle/dvb_subtitle/fre"))
	if len(second.tracks) != 2 {
		t.Errorf("it keeps %v", second.tracks)
	}
	if len(second.omitted) != 1 || !strings.Contains(second.omitted[0], "track 2") {
		t.Errorf("the notes are %q", second.omitted)
	}
}
