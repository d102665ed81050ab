package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryUnicodeFormAndLineEndReadsTheSame(t *testing.T) {
	const want = "[\n\"Amélie\"\n]\n"
	for _, form := range []encoding.Encoding{
		unicode.UTF8,
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	} {
		for _, mark := range []string{"", "\uFEFF"} {
			for _, end := range []string{"\n", "\r\n", "\r"} {
				data, _ := form.NewEncoder().Bytes([]byte(mark + strings.ReplaceAll(want, "\n", end)))
				if got, err := Decode(data); got != want {
					t.Errorf("%v, mark %q, end %q: %q, %v", form, mark, end, got, err)
				}
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	path := filepath.Join(t.TempDir(), "latin1")
	if err := os.WriteFile(path, []byte("[\n\"Am\xe9lie\"]"), 0o600); err != nil {
		t.Fatal(err)
	}
	for limit, want := range map[int64]string{100: "line 2 is not Unicode text; save the file as UTF-8", 5: "larger than the limit"} {
		if _, err := Read(path, limit); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
