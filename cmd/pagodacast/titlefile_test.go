package main

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var editorEncodings = map[string]encoding.Encoding{
	"UTF-8":             unicode.UTF8,
	"UTF-8 with a mark": unicode.UTF8BOM,
	"UTF-16 LE":         unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
	"UTF-16 BE":         unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	"UTF-16, no mark":   unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	"UTF-32":            utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
}

// savedAs is text in one of editorEncodings, with Windows line ends.
func savedAs(t *testing.T, name, text string) []byte {
	t.Helper()
	saved, err := editorEncodings[name].NewEncoder().Bytes([]byte(strings.ReplaceAll(text, "\n", "\r\n")))
	if err != nil {
		t.Fatal(err)
	}
	return saved
}

func TestATitleFileStandsInForAnnouncements(t *testing.T) {
	s, f := newSite(t), newFilm(t, "Amélie", time.Second)
	const elsewhere = "239.9.9.9:9999"
	s.broadcast(f, "--channels", "3", "--announce", elsewhere)
	box := s.AddHost("box")
	listing := start(t, box, "list", "--json", "--announce", elsewhere).wait().succeeded().stdout

	var viewers []viewer
	for name := range editorEncodings {
		viewers = append(viewers, tuneIn(t, box, f, "--title-file", tempFile(t, name, savedAs(t, name, listing))))
	}
	for _, v := range viewers {
		v.gotExactBytes()
	}
	element := tempFile(t, "title.json", fromJSON[[]json.RawMessage](t, listing)[0])
	if got := start(t, box, "recv", "--title-file", element, "-o", "-").wait().succeeded().stdout; got != f.content {
		t.Errorf("one title with no name given: got %d bytes, want the film", len(got))
	}

	for _, bad := range []struct{ text, word string }{
		{"", "list --json"},
		{"[]", "no title"},
		{"[null]", "list --json"},
		{listing[:len(listing)/2], "line "},
		{strings.ReplaceAll(listing, "é", "\xe9"), "UTF-8"},
		{strings.ReplaceAll(listing, "Amélie", "other"), `"other"`},
		{strings.Replace(listing, `"format": 1`, `"format": 2`, 1), "format is 2"},
		{regexp.MustCompile(`"size": (\d+)`).ReplaceAllString(listing, `"size": "$1"`), ": size cannot be a JSON string"},
		{regexp.MustCompile(`"size": \d+`).ReplaceAllString(listing, `"size": 900000000000000000`), "size"},
		{regexp.MustCompile(`239\.\d+\.\d+\.\d+`).ReplaceAllString(listing, s.headEnd.Address.String()), "multicast"},
	} {
		path := tempFile(t, "titles.json", []byte(bad.text))
		execute(t, "recv", f.name, "--iface", "lo", "--title-file", path, "-o", "-").failed(exitFailure, path, bad.word)
	}
}

func TestAScheduleFileIsReadInAnyEncoding(t *testing.T) {
	for name := range editorEncodings {
		path := tempFile(t, "tree.txt", savedAs(t, name, "# Huit pages, déjà placées\n"+exampleTree))
		got := execute(t, "plan", "--duration", "8m", "--bitrate", "1M", "--loss", "0", "--scheme", "tree", "--schedule", path, "--json")
		if plan := fromJSON[planReport](t, got.succeeded().stdout); plan.Pages != 8 || plan.Groups != 2 || int(plan.MaxWait) != 120 {
			t.Errorf("%s: the plan is %+v", name, plan)
		}
	}
}
