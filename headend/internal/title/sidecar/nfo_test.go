package sidecar

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	utf "golang.org/x/text/encoding/unicode"

	"github.com/pagodacast/pagodacast/internal/wire"
)

var nfos = []struct {
	file string
	want Text
	note string
}{
	{`<?xml version="1.0"?>
		<!-- <movie><title>No</title></movie> -->
		<movie>
			<set><title>A set</title><plot>Of the set</plot></set>
			<title> Tides </title><title>Again</title><outline>Short</outline><thumb aspect="poster"/><genre />
			<plot>One
				line.


				Two.</plot><premiered>2001-04-25</premiered><year>2000</year>
		</movie>
		https://example.org/title?a=1&b=2`, Text{Title: "Tides", Year: 2000, Plot: "One\nline.\n\nTwo."}, ""},
	{"<episodedetails><title>One</title><aired>25.04.2001</aired></episodedetails><episodedetails><title>Two</title></episodedetails>", Text{Title: "One", Year: 2001, Plot: ""}, ""},
	{"<episodedetails><showtitle> The\nHarbour </showtitle><season>0</season><episode>07</episode></episodedetails>", Text{Series: "The Harbour", Episode: 7}, ""},
	{"<episodedetails><title>A</title><season>-1</season><episode>3</episode></episodedetails>", Text{Title: "A"}, ""},
	{"<episodedetails><title>A</title><season>1</season><episode>10000</episode></episodedetails>", Text{Title: "A"}, ""},
	{"<MusicVideo><Title/><plot> </plot><Outline>Short</Outline><year>0</year><premiered>19840102</premiered></MusicVideo>", Text{Title: "", Year: 1984, Plot: "Short"}, ""},
	{"<movie><title>Rock&regret & Am&eacute;lie &#x41;&amp;lt; 1 < 2</title></movie>", Text{Title: "Rock&regret & Amélie A&lt; 1 < 2"}, ""},
	{"<movie><title>&lt;script&gt;</title><plot><![CDATA[<b>&amp;]]> a<br>b <i>c</i></plot></movie>", Text{Title: "<script>", Year: 0, Plot: "<b>&amp; a\nb c"}, ""},
	{"<movie><title>A\x1b[2J\u202e&#7;\tB\r\ne\u0301\u009b</title></movie>", Text{Title: "A[2J B é"}, ""},
	{"<movie><title>" + strings.Repeat("ж", 125) + "x\u0301\u0301\u0301</title></movie>", Text{Title: strings.Repeat("ж", 125) + "…"}, "title is cut"},
	{"<movie><plot>" + strings.Repeat("映", 2000) + "</plot></movie>", Text{Plot: strings.Repeat("映", 1364) + "…"}, "plot is cut"},
	{"<movie><title>A</title><year>'99</year></movie>", Text{Title: "A"}, `<year> has "'99"`},
	{"<movie><title>A</title><plot>Half", Text{Title: "A"}, `"<plot>" is not closed`},
	{"<movie><title>A<year>2000</year></movie>", Text{}, `"<title>" is not closed`},
	{"<movie><title>A</title>", Text{Title: "A"}, "ends before </movie>"},
	{"<movie></movie>", Text{}, "gives no <title>"},
	{"\xdb\xdb https://example.org/", Text{}, "has no <movie>"},
	{"", Text{}, "has no <movie>"},
	{"<movie><title>Am\xe9lie \x93é\x94</title></movie>", Text{Title: "Amélie “é”"}, "declares no encoding"},
	{"<?xml version='1.0' encoding='UTF-8'?><movie><title>\xe9</title></movie>", Text{Title: "é"}, "cannot be read as UTF-8"},
	{"<?xml version='1.0' encoding='martian'?><movie><title>\xe9</title></movie>", Text{Title: "é"}, "cannot be read as martian"},
	{"<?xml version='1.0' encoding='ISO-8859-1'?><movie><title>é</title></movie>", Text{Title: "é"}, ""},
}

func TestParseNFO(t *testing.T) {
	for _, c := range nfos {
		got, notes := ParseNFO([]byte(c.file))
		if got != c.want || len(notes) != min(len(c.note), 1) || !strings.Contains(strings.Join(notes, ""), c.note) {
			t.Errorf("%.80q:\n got %+v, %q\nwant %+v, %q", c.file, got, notes, c.want, c.note)
		}
	}
}

func TestAMarkedOrDeclaredEncodingNeedsNoNote(t *testing.T) {
	for label, form := range map[string]encoding.Encoding{
		"UTF-8": utf.UTF8BOM, "UTF-16": utf.UTF16(utf.LittleEndian, utf.UseBOM), "utf-8": utf.UTF16(utf.BigEndian, utf.IgnoreBOM),
		"windows-1251": charmap.Windows1251, "IBM855": charmap.CodePage855, "Shift_JIS": japanese.ShiftJIS, "ISO-2022-JP": japanese.ISO2022JP,
	} {
		file := must(form.NewEncoder().String(`<?xml version="1.0" encoding="` + label + "\"?>\r\n<movie><title>Солярис</title></movie>"))
		if got, notes := ParseNFO([]byte(file)); got.Title != "Солярис" || notes != nil {
			t.Errorf("%s: %+v, %q", label, got, notes)
		}
	}
}

func FuzzParseNFO(f *testing.F) {
	for _, c := range nfos {
		f.Add([]byte(c.file))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		text, notes := ParseNFO(file)
		details := wire.Details{Title: text.Title, Year: text.Year, Plot: text.Plot, Series: text.Series, Season: text.Season, Episode: text.Episode}
		if _, err := wire.ParseDetails(details.Marshal()); err != nil {
			t.Errorf("%+v: %v", text, err)
		}
		shown := text.Title + text.Series + strings.ReplaceAll(text.Plot, "\n", "") + strings.Join(notes, "")
		if !utf8.ValidString(shown) {
			t.Errorf("not UTF-8: %+v, %q", text, notes)
		}
		if strings.ContainsFunc(shown, unicode.IsControl) {
			t.Errorf("a control character in %+v, %q", text, notes)
		}
		if text == (Text{}) && notes == nil {
			t.Error("no text, and no note to say why")
		}
	})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
