package subtitle

import (
	"strings"

	"golang.org/x/text/encoding/charmap"

	"github.com/pagodacast/pagodacast/internal/textfile"
)

// decode returns a file as UTF-8 with "\n" line ends, and a note if its encoding had to be guessed.
func decode(data []byte, language string) (text, note string) {
	text, err := textfile.Decode(data)
	if err != nil {
		data, _ = charmap.Windows1252.NewDecoder().Bytes(data)
		text, _ = textfile.Decode(data)
		if language == "" {
			note = "it is not Unicode, and is read as Windows-1252 by a guess; if that is wrong, put the language in the file's name, or save it as UTF-8"
		}
	}
	return strings.ReplaceAll(text, "\uFEFF", ""), note
}
