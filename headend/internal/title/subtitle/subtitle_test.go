package subtitle

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/webvtt"
)

// A parseCase is a file, with its cues as describe gives them.
type parseCase struct{ name, file, want string }

// describe writes cues as "1s-2s text", with "^" before the text of one at the top, and "|" between them.
func describe(cues []webvtt.Cue) string {
	var parts []string
	for _, cue := range cues {
		top := ""
		if cue.Top {
			top = "^"
		}
		parts = append(parts, fmt.Sprintf("%v-%v %s%s", cue.Start, cue.End, top, cue.Text))
	}
	return strings.Join(parts, "|")
}

func checkCases(t *testing.T, cases []parseCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			cues, notes, err := Parse([]byte(c.file), "")
			if err != nil {
				t.Fatal(err)
			}
			if describe(cues) != c.want {
				t.Errorf("got %q, want %q", describe(cues), c.want)
			}
			if len(notes) > 0 {
				t.Errorf("there are notes: %q", notes)
			}
		})
	}
}

const (
	first  = "00:00:01,000 --> 00:00:02,000\n"
	second = "00:00:03,000 --> 00:00:04,000\n"
	both   = "1s-2s A|3s-4s B"
)

var srtCases = []parseCase{
	{"plain", "1\n" + first + "A\n\n2\n" + second + "B\n", both},
	{"CR", strings.ReplaceAll("1\n"+first+"A\n\n2\n"+second+"B", "\n", "\r"), both},
	{"double spacing", strings.ReplaceAll("1\n"+first+"A\n\n2\n"+second+"B", "\n", "\n\n"), both},
	{"joined files", "\uFEFF1\n" + first + "A\uFEFF1\n" + second + "B", both},
	{"a mark before a timing line", first + "A\n\n\uFEFF" + second + "B", both},
	{"no counters", first + "A\n\n" + second + "B", both},
	{"wrong counters", "7\n" + first + "A\n\n#7\n" + second + "B", both},
	{"no blank lines", "1\n" + first + "A\n5\n" + second + "B", both},
	{"neither", first + "A\n" + second + "B", both},
	{"a heading", "Subtitles by us\n\n1\n" + first + "A\n\n2\n" + second + "B", both},
	{"out of order", "1\n" + second + "B\n\n2\n" + first + "A", both},
	{"spaces", " 1 \n " + first + " A\t\n \n2\n" + second + "B", both},
	{"padding", first + "A\n\n2\n" + second + "B\n\n3\n\x00\x00\n\x1a\x00", both},
	{"an empty cue", "1\n" + first + "2\n" + second + "B", "3s-4s B"},
	{"a blank line in a cue", "1\n" + first + "A\n\nZ\n\n2\n" + second + "B", "1s-2s A\nZ|3s-4s B"},
	{"numbers as text", "1\n" + first + "1984\n\n2\n" + second + "3", "1s-2s 1984|3s-4s 3"},
	{"a number before a missing counter", "1\n" + first + "A\n2\n\n" + second + "B", "1s-2s A\n2|3s-4s B"},
	{"a number where there are no counters", first + "A\n2\n" + second + "B", "1s-2s A\n2|3s-4s B"},
	{"coordinates", "0:0:1.5 --> 0:0:2.25  X1:40 X2:600 Y1:20 Y2:50\nA", "1.5s-2.25s A"},
	{"arrows in the text", first + "A --> B\n10:30 --> 11:00", "1s-2s A --&gt; B\n10:30 --&gt; 11:00"},
	{"tags", first + `<font color="#ff0">A <I>B`, "1s-2s A <i>B</i>"},
	{"a tag ends with its cue", first + "<i>A\n\n" + second + "B", "1s-2s <i>A</i>|3s-4s B"},
	{"overrides", first + `{\an8}{\i1}A{\i0}\NB\hC`, "1s-2s ^<i>A</i>\nB\u00a0C"},
	{"MicroDVD's italics", first + "{Y:i}A", "1s-2s <i>A</i>"},
	{"a terminal's colours", first + "\x1b[1;32mA\x1b[0m", "1s-2s A"},
	{"other braces", first + "{sighs} A", "1s-2s {sighs} A"},
	{"words of other formats", first + "Dialogue: A\n\nNOTE B", "1s-2s Dialogue: A\nNOTE B"},
}

func TestSRTIsReadAsPeopleHaveIt(t *testing.T) { checkCases(t, srtCases) }

var webVTTCases = []parseCase{
	{"a header", "WEBVTT - a film\nKind: captions\n\n" + first + "A\n\n" + second + "B", both},
	{"identifiers", "WEBVTT\n\nthe start\n" + first + "A\n\nthe end\n" + second + "B", both},
	{"other blocks", "WEBVTT\n\n" + first + "A\n\nNOTE x\n00:01.000 --> y\n\nSTYLE\n::cue {}\n\nREGION\nid:r\n\n" + second + "B\n\nNOTE\nz", both},
	{"a number before a comment", "WEBVTT\n\n1\n" + first + "2\n\nNOTE x\n\n" + second + "B", "1s-2s 2|3s-4s B"},
	{"joined files", "WEBVTT\n\n" + first + "A\n\uFEFFWEBVTT\n\n" + second + "B", both},
	{"settings and tags", "WEBVTT\n\n00:01.000 --> 00:02.000 align:left line:10%\n<v Ann><c.red>A</c> &amp; B", "1s-2s ^A &amp; B"},
}

func TestWebVTTIsRead(t *testing.T) { checkCases(t, webVTTCases) }

const (
	assHead = "[Script Info]\nTitle: A --> B\n\n[V4+ Styles]\nFormat: Name, Bold, Italic, Alignment\n" +
		"Style: Default,-1,0,2\nStyle: Thought,0,-1,2\nStyle: Sign,0,0,8\n\n" +
		"[Events]\nFormat: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text\n"
	event = "Dialogue: 0,0:00:01.00,0:00:02.00,Default,,0,0,0,,"
)

var assCases = []parseCase{
	{"commas", assHead + event + "A, B: C", "1s-2s A, B: C"},
	{"no head", event + "A", "1s-2s A"},
	{"another order", "[Events]\nFormat: End, Text, Start\nDialogue: 0:00:02.00,A, B,0:00:01.50", "1.5s-2s A, B"},
	{"escapes", assHead + event + `A\NB\nC\hD \{E\}`, "1s-2s A\nB\nC\u00a0D {E}"},
	{"no markup", assHead + event + "<i> &amp;", "1s-2s &lt;i&gt; &amp;amp;"},
	{"overrides", assHead + event + `{\b1\u1}A{\r} {note}B {\b700}C{\b0\i1}D{\i}E`, "1s-2s <b><u>A</u></b> B <b>C</b><i>D</i>E"},
	{"overrides with like names", assHead + event + `{\blur2\bord1\be1\iclip(1,2,3,4)\pos(1,2)\pbo3\alpha&H00&}A`, "1s-2s A"},
	{"an open brace", assHead + event + `A {B`, "1s-2s A {B"},
	{"italics from a style", assHead + strings.Replace(event, "Default", "*thought", 1) + `A {\i0}B {\r}C`, "1s-2s <i>A</i> B <i>C</i>"},
	{"a reset to a style", assHead + event + `A {\rThought}B`, "1s-2s A <i>B</i>"},
	{"the top from a style", assHead + strings.Replace(event, "Default", "Sign", 1) + "A", "1s-2s ^A"},
	{"the bottom from an override", assHead + strings.Replace(event, "Default", "Sign", 1) + `{\an2}A`, "1s-2s A"},
	{"SSA", "[Script Info]\n[V4 Styles]\nFormat: Name, Alignment\nStyle: Default,6\n[Events]\n" + strings.Replace(event, "0,", "Marked=0,", 1) + "A", "1s-2s ^A"},
	{"drawings", assHead + event + `{\p1}m 0 0 l 9 9` + "\n" + event + `{\p2}m 0 0{\p0}A`, "1s-2s A"},
	{"comments", assHead + strings.Replace(event, "Dialogue", "Comment", 1) + "Z\n;" + event + "Y\n" + event + "A", "1s-2s A"},
	{"a hidden line", assHead + strings.Replace(event, "02.00", "01.00", 1) + "Z\n" + event + "A", "1s-2s A"},
	{"layers", assHead + event + "A\n" + event + "B\n" + event + `{\b1}A`, "1s-2s A|1s-2s B"},
	{"frames", "[Events]\nFormat: Start,End,Text\nDialogue: 0:02.0,0:03.0,A\nDialogue: 0:01.0,0:02.0,A\nDialogue: 0:04.0,0:05.0,A", "1s-3s A|4s-5s A"},
}

func TestASSIsRead(t *testing.T) { checkCases(t, assCases) }

func TestABadCueIsPassedOverWithOneNote(t *testing.T) {
	const good = "1\n" + first + "A\n\n"
	for _, c := range []struct{ file, note string }{
		{good + "2\n00:00:0x,000 --> 00:00:04,000\nZ", "1 cue is passed over, at line 6: it has times that cannot be read"},
		{good + "2\n00:00:0", "at line 6: it has times"},
		{good + "00:00:03 -->\nZ", "at line 5: it has times"},
		{first + "A\nx00:00:03,000 --> 00:00:04,000\nZ", "at line 3: it has times"},
		{good + "00:04,000 --> 00:03,000\nZ\n\n00:05,000 --> 00:05,000\nY", "2 cues are passed over; the first, at line 5, does not end after it starts"},
		{good + "00:03,000 --> 168:00:00,001\nZ", "limit of 168 hours"},
		{good + second + strings.Repeat("Z", maxCueBytes+1), "limit of 4096 bytes"},
		{good + second + strings.Repeat("<i>", maxBytesWithMarkup), "longer than the limit"},
		{event + "A\nDialogue: 0,0:00:03.00,0:00:04.00,Z", "at line 2: it has fewer fields"},
		{event + "A\n" + strings.Replace(event, "0:00:01.00", "soon", 1) + "Z", "at line 2: it has times"},
	} {
		t.Run(c.note, func(t *testing.T) {
			notes := checkLines(t, c.file, "", "A")
			if !strings.Contains(notes, c.note) || strings.Contains(notes, "\n") {
				t.Errorf("the notes are %q", notes)
			}
		})
	}
}

func TestAFileWithoutCuesIsRefusedWithTheCause(t *testing.T) {
	for file, want := range map[string]string{
		"":                                 "empty",
		"\uFEFF\r\n":                       "empty",
		"\x00\x00\x00\x00\x00\x00\x00\x00": "empty",
		"PG\x00\x01\xff":                   "pictures (PGS)",
		"\x00\x00\x01\xba\x44":             "pictures (VobSub)",
		"# VobSub index file, v7":          "pictures (VobSub)",
		"PK\x03\x04":                       "unpack",
		"{25}{50}A|B":                      "MicroDVD",
		"[10][20]A":                        "MPL2",
		"0:00:01.000,0:00:02.000\nA":       "SubViewer",
		"<SAMI><BODY>":                     "SAMI",
		`<tt xmlns="x">`:                   "TTML",
		"<!DOCTYPE html>\n<!-- x -->":      "web page",
		"WEBVTT\n":                         "no cue with text",
		assHead + event + `{\p1}m 0 0`:     "no cue with text",
		"1\n00:00:01,000 -->\nA":           "none of its cues can be read; the first, at line 2, has times",
		first:                              "no cue with text",
		"Dear --> reader,":                 "convert it to SRT",
	} {
		_, _, err := Parse([]byte(file), "")
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", file, err, want)
		}
	}
}

func TestAFilePastTheLimitOfSizeIsRefused(t *testing.T) {
	_, _, err := Parse(make([]byte, MaxFileBytes+1), "")
	if err == nil || !strings.Contains(err.Error(), "limit of 16 MiB") {
		t.Errorf("got %v", err)
	}
}

func TestAFilePastTheLimitOfCuesIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("it only computes")
	}
	_, _, err := Parse([]byte(strings.Repeat(first+"A\n", maxCues+1)), "")
	if err == nil || !strings.Contains(err.Error(), "limit of 100000 cues") {
		t.Errorf("got %v", err)
	}
}

func FuzzCuesReachABoxUnchanged(f *testing.F) {
	for _, c := range slices.Concat(srtCases, webVTTCases, assCases) {
		f.Add([]byte(c.file), "")
	}
	f.Add([]byte(first+"\xcf\xf0\xe8\xe2\xe5\xf2"), "ru")

	f.Fuzz(func(t *testing.T, data []byte, language string) {
		cues, _, err := Parse(data, language)
		if err != nil {
			return
		}

		received, err := webvtt.Parse(webvtt.Marshal(cues))
		if err != nil {
			t.Fatal(err)
		}
		if len(cues) == 0 || !slices.Equal(received, cues) {
			t.Errorf("%q reaches a box as %q", describe(cues), describe(received))
		}
	})
}
