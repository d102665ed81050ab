package sidecar

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/japanese"

	"github.com/pagodacast/pagodacast/internal/textfile"
)

// declaration matches an XML declaration, and captures the name of its encoding.
var declaration = regexp.MustCompile(`(?i)^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]{1,40})["']`)

// decode gives a file as UTF-8, and a note if it had to guess. What is valid as Unicode
// is taken as that whatever it declares, since editors convert a file and leave its first line.
func decode(data []byte) (text string, notes []string) {
	var label string
	if match := declaration.FindSubmatch(data); match != nil {
		label = string(match[1])
	}
	declared := codePage(label)

	// ISO-2022-JP is all ASCII, so it always passes for Unicode.
	text, err := textfile.Decode(data)
	if err == nil && declared != japanese.ISO2022JP {
		return text, nil
	}

	if declared != nil {
		if converted, err := declared.NewDecoder().Bytes(data); err == nil {
			if bytes.ContainsRune(converted, utf8.RuneError) {
				notes = []string{fmt.Sprintf("some of it is not in %s, which it declares; save it as UTF-8", label)}
			}
			return string(converted), notes
		}
	}

	why := "it is not UTF-8 and declares no encoding"
	if label != "" {
		why = fmt.Sprintf("it cannot be read as %s, which it declares", label)
	}
	return guessText(data), []string{why + ", so it is taken as Windows-1252; save it as UTF-8"}
}

// guessText keeps what is valid UTF-8 and takes every other byte as Windows-1252,
// since a file may be UTF-8 but for what was pasted into it.
func guessText(data []byte) string {
	var text strings.Builder
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		text.WriteRune(r)
		data = data[size:]
	}
	return text.String()
}

// codePage returns the encoding of that name. It is nil for a form of Unicode
// and for a name that is not known.
func codePage(label string) encoding.Encoding {
	label = strings.ToLower(label)
	if strings.Contains(label, "utf") || strings.Contains(label, "unicode") || strings.Contains(label, "ucs") {
		return nil
	}

	if found, err := htmlindex.Get(label); err == nil && found != encoding.Replacement {
		return found
	}
	found, _ := ianaindex.IANA.Encoding(label)
	return found
}
