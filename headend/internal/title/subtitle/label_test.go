package subtitle

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/language"

	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestTagsGiveALanguage(t *testing.T) {
	for want, allTags := range map[string][]string{
		"":        {"", "default", "und"},
		"en":      {"en", "EN", "eng", "English", "2_English", "default.en", "en.default", "English subtitles", "eng.English"},
		"fr":      {"fr", "fra", "fre", "French", "Français"},
		"de":      {"ger", "deu", "german"},
		"zh":      {"chi", "zho"},
		"hi":      {"hi", "hin", "Hindi"},
		"hi-IN":   {"hi-IN"},
		"no":      {"no", "nor"},
		"la":      {"Latin"},
		"tl":      {"tl", "tgl"},
		"fr-FR":   {"fr-FR"},
		"fr-CA":   {"fr-CA", "French (Canada)", "Canadian French"},
		"de-CH":   {"de_ch"},
		"en-GB":   {"en-GB", "en-UK", "English (UK)"},
		"pt-BR":   {"pt-BR", "pt_BR", "pt-br", "pt.BR", "por-BR", "pob", "Brazilian Portuguese", "Portuguese (Brazil)"},
		"zh-Hans": {"zh-Hans", "zh.hans", "chs", "Chinese (Simplified)", "Simplified Chinese"},
		"zh-CN":   {"zh-CN"},
		"es-419":  {"es-419", "Spanish (Latin America)", "Latin American Spanish", "es.lat", "es-LA"},
		"sr-Latn": {"sr-Latn", "sr.Latin", "Serbian (Latin)"},

		"zh-Hant-TW": {"zh-Hant-TW"},
	} {
		for _, tags := range allTags {
			got := LabelOfTags(tags)
			if got != (Label{Language: want}) {
				t.Errorf("%q gives %+v, want only the language %q", tags, got, want)
			}
		}
	}
}

func TestTagsGiveMarksAndAName(t *testing.T) {
	for tags, want := range map[string]Label{
		"en.forced":        {Language: "en", Forced: true},
		"FORCED.en":        {Language: "en", Forced: true},
		"en.foreign":       {Language: "en", Forced: true},
		"eng-forced":       {Language: "en", Forced: true},
		"forced":           {Forced: true},
		"sdh":              {SDH: true},
		"en.cc":            {Language: "en", SDH: true},
		"en-cc":            {Language: "en", SDH: true},
		"en.hi":            {Language: "en", SDH: true},
		"hi.en":            {Language: "en", SDH: true},
		"hi.hi":            {Language: "hi", SDH: true},
		"hin.hi":           {Language: "hi", SDH: true},
		"hi.forced":        {Language: "hi", Forced: true},
		"3_English [SDH]":  {Language: "en", SDH: true},
		"pt-BR.sdh.forced": {Language: "pt-BR", Forced: true, SDH: true},

		"Commentary.en":          {Language: "en", Name: "Commentary"},
		"English Commentary.en":  {Language: "en", Name: "Commentary"},
		"en.Director's_cut":      {Language: "en", Name: "Director's cut"},
		"en.2":                   {Language: "en", Name: "2"},
		"en.fr":                  {Language: "fr", Name: "en"},
		"fr.en":                  {Language: "en", Name: "fr"},
		"en.non-forced":          {Language: "en", Name: "non-forced"},
		"the.new.old.cut":        {Name: "the new old cut"},
		"as it is":               {Name: "as it is"},
		"no songs":               {Name: "no songs"},
		"Traditional":            {Name: "Traditional"},
		"en.A foreign affair":    {Language: "en", Name: "A foreign affair"},
		"en.bad\x1b[1m\xff\nend": {Language: "en", Name: "bad [1m end"},
	} {
		got := LabelOfTags(tags)
		if got != want {
			t.Errorf("%q gives %+v, want %+v", tags, got, want)
		}
	}
}

func TestATracksLanguageAndTitleGiveALabel(t *testing.T) {
	for track, want := range map[[2]string]Label{
		{"fre", ""}:                            {Language: "fr"},
		{"und", ""}:                            {},
		{"zxx", ""}:                            {},
		{"???", ""}:                            {},
		{"haw", ""}:                            {Language: "haw"},
		{"pt-BR", "Portuguese"}:                {Language: "pt-BR"},
		{"por", "Brazilian"}:                   {Language: "pt-BR"},
		{"chi", "Traditional"}:                 {Language: "zh-Hant"},
		{"eng", "Forced"}:                      {Language: "en", Forced: true},
		{"und", "English (SDH)"}:               {Language: "en", SDH: true},
		{"eng", "English - Hearing Impaired"}:  {Language: "en", SDH: true},
		{"eng", "SubtitleHandler"}:             {Language: "en"},
		{"eng", "English (Commentary)"}:        {Language: "en", Name: "Commentary"},
		{"eng", "Signs & Songs [Forced]"}:      {Language: "en", Name: "Signs & Songs", Forced: true},
		{"eng", "Notes by Dr. No (1962), SDH"}: {Language: "en", Name: "Notes by Dr. No (1962)", SDH: true},
		{"eng", "French parts only"}:           {Language: "en", Name: "French parts only"},
	} {
		got := LabelOfTrack(track[0], track[1])
		if got != want {
			t.Errorf("%q gives %+v, want %+v", track, got, want)
		}
	}
}

func TestALongNameIsCutBetweenCharacters(t *testing.T) {
	got := LabelOfTrack("rus", strings.Repeat("я", 1000)).Name
	if got != strings.Repeat("я", wire.MaxLabelBytes/2) {
		t.Errorf("the name is %q", got)
	}
}

func FuzzLabel(f *testing.F) {
	f.Add("por-BR", "2_English (SDH).hi.Commentary")
	f.Fuzz(func(t *testing.T, code, text string) {
		for _, label := range []Label{LabelOfTags(text), LabelOfTrack(code, text)} {
			if len(label.Name) > wire.MaxLabelBytes || !utf8.ValidString(label.Name) || strings.ContainsFunc(label.Name, unicode.IsControl) {
				t.Errorf("the name is %q", label.Name)
			}

			_, err := language.Parse(label.Language)
			if label.Language != "" && err != nil {
				t.Errorf("the language %q is not BCP 47: %v", label.Language, err)
			}
		}
	})
}
