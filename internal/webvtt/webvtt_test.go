package webvtt

import (
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"
)

const golden = `WEBVTT

00:00:01.500 --> 00:00:02.000 line:0
<i>Tom &amp; Ann</i>
are here

100:02:03.004 --> 100:02:04.000
End
`

var goldenCues = []Cue{
	{Start: 1500 * time.Millisecond, End: 2 * time.Second, Text: "<i>Tom &amp; Ann</i>\nare here", Top: true},
	{Start: 100*time.Hour + 123004*time.Millisecond, End: 100*time.Hour + 124*time.Second, Text: "End"},
}

func TestMarshalWritesCuesInOrder(t *testing.T) {
	got := string(Marshal([]Cue{goldenCues[1], goldenCues[0]}))
	if got != golden {
		t.Errorf("got:\n%s", got)
	}
}

func TestMarshalWritesAValidFileFromAnyCues(t *testing.T) {
	got := string(Marshal([]Cue{
		{Start: -time.Second, End: 999600 * time.Microsecond, Text: "<b>A\n\nB --> C"},
		{Start: -2 * time.Second, End: -time.Second, Text: "over before the start"},
		{Start: time.Second, End: 2 * time.Second, Text: " "},
	}))
	if got != "WEBVTT\n\n00:00:00.000 --> 00:00:01.000\n<b>A\nB --&gt; C</b>\n" {
		t.Errorf("got:\n%s", got)
	}
}

func TestParseReadsTheCuesAndPassesOverTheRest(t *testing.T) {
	head, last, _ := strings.Cut(golden, "\n100:")
	for name, file := range map[string]string{
		"as written":    golden,
		"from Windows":  "\uFEFF" + strings.ReplaceAll(golden, "\n", "\r\n"),
		"no blank line": head + "100:" + last,
		"out of order":  "WEBVTT\n\n100:" + last + "\n" + head,
		"other blocks":  head + "\nNOTE x\n\nbad --> times\nx\n\n00:09.000 --> 00:08.000\nx\n\n00:01.000 --> 00:02.000\n\nname\n100:" + last,
	} {
		got, err := Parse([]byte(file))
		if err != nil || !slices.Equal(got, goldenCues) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestParseRefusesWhatIsNotWebVTT(t *testing.T) {
	_, err := Parse([]byte("1\n00:00:01,000 --> 00:00:02,000\nA\n"))
	if err == nil {
		t.Error("SRT was taken for WebVTT")
	}
}

func TestTimesAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]string{
		"01:02:03.450":    "1h2m3.45s",
		"1:2:3,45":        "1h2m3.45s",
		"01:02:03:450":    "1h2m3.45s",
		"01: 02: 03,4509": "1h2m3.45s",
		"62:03.5":         "1h2m3.5s",
		"01:02:03":        "1h2m3s",
		"00:00:60,000":    "1m0s",
		"-00:00:01,000":   "0s",
		"10:30":           "",
		"00:00:61,000":    "",
		"00:61:00,000":    "",
		"9999999:00:00.0": "",
	} {
		got := ""
		duration, ok := ParseTime(text)
		if ok {
			got = duration.String()
		}
		if got != want {
			t.Errorf("%q is %q, want %q", text, got, want)
		}
	}
}

func TestArrowsAreReadAsEditorsLeaveThem(t *testing.T) {
	for _, arrow := range []string{"-->", " -> ", " - > ", " —> ", "\t--->\t", "\u00a0-->\u00a0", " --&gt; ", " → "} {
		got, ok := ParseTiming("00:01.000" + arrow + "00:02.000")
		if !ok || got != (Cue{Start: time.Second, End: 2 * time.Second}) {
			t.Errorf("%q gives %+v, %v", arrow, got, ok)
		}
	}
}

func TestACueInTheUpperHalfIsAtTheTop(t *testing.T) {
	for settings, want := range map[string]bool{
		"": false, "line:0": true, "line:2 align:end": true, "line:14": false, "line:-1": false,
		"line:12.5%,start": true, "line:85%": false, "position:10%": false,
	} {
		got, _ := ParseTiming("00:01.000 --> 00:02.000 " + settings)
		if got.Top != want {
			t.Errorf("%q gives %v", settings, got.Top)
		}
	}
}

var markups = map[string]string{
	"<i>A":                      "<i>A</i>",
	"A</i>":                     "A",
	"<i>A<b>B</i>C</b>":         "<i>A<b>B</b></i><b>C</b>",
	"< I >A</ i> <u.x>B":        "<i>A</i> <u>B</u>",
	"<em>A</em><strong>B":       "<i>A</i><b>B</b>",
	"<i> </i>\n A \t B \n\n C":  "A B\nC",
	"A<br/>B\u2028C":            "A\nB\nC",
	"A&nbsp;! B\u3000C":         "A\u00a0! B\u3000C",
	"<v.loud Ann>A</v>":         "A",
	"<lang fr><c.a.b>A":         "A",
	"A<00:00:01.500> B":         "A B",
	"<ruby>潮<rt>しお</ruby>だ":     "潮だ",
	"&eacute;&#233;&#xE9;&lt;":  "ééé&lt;",
	"R&D &copy &bogus;":         "R&amp;D &amp;copy &amp;bogus;",
	"I <3 <i>U</i> <sighs>":     "I &lt;3 <i>U</i> &lt;sighs&gt;",
	"a <b and c> d":             "a &lt;b and c&gt; d",
	"A\x1b\x00\u009b&#27;B\xff": "AB\uFFFD",
	"\u202bשלום&rlm;\u202c":     "\u202bשלום\u200f\u202c",
}

func TestMarkupIsTidied(t *testing.T) {
	for markup, want := range markups {
		got := tidy(markup)
		if got != want {
			t.Errorf("%q becomes %q, want %q", markup, got, want)
		}
	}
}

func TestPlainTextHasNoTagsOrEntities(t *testing.T) {
	got := PlainText("<v Ann><i>A</i> &amp;lt;\n<b>&lt;u&gt;</b>")
	if got != "A &lt;\n<u>" {
		t.Errorf("got %q", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(golden))
	for markup := range markups {
		f.Add([]byte(golden + markup))
	}

	f.Fuzz(func(t *testing.T, data []byte) {
		cues, _ := Parse(data)
		for _, cue := range cues {
			for line := range strings.SplitSeq(PlainText(cue.Text), "\n") {
				if line == "" || !utf8.ValidString(line) || strings.ContainsFunc(line, unicode.IsControl) {
					t.Errorf("a cue has the line %q", line)
				}
			}
		}

		again, err := Parse(Marshal(cues))
		if err != nil || !slices.Equal(again, cues) {
			t.Errorf("%+v is read back as %+v, %v", cues, again, err)
		}
	})
}
