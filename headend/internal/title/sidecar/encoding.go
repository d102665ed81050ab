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

var declaration = regexp.MustCompile(`(?i)^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]{1,40})["']`)

// decode gives a file as UTF-8, and a note if it had to guess. What is valid as Unicode
// is taken as that whatever it declares, since editors convert a file and leave its first line.
func decode(data []byte) (text string, notes []string) {
	text, notUnicode := textfile.Decode(data)
	var label string
	if match := declaration.FindSubmatch(data); match != nil {
		label = string(match[1])
	}
	page := codePage(label)
	if notUnicode == nil && page != japanese.ISO2022JP { // which is all ASCII
		return text, nil
	}
	if page != nil {
		if converted, err := page.NewDecoder().Bytes(data); err == nil {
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
	var guess strings.Builder
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size == 1 { // a file may be UTF-8 but for what was pasted into it
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		guess.WriteRune(r)
		data = data[size:]
	}
	return guess.String(), []string{why + ", so it is taken as Windows-1252; save it as UTF-8"}
}

// codePage is nil for a form of Unicode and for a name that is not known.
func codePage(label string) encoding.Encoding {
	if label = strings.ToLower(label); strings.Contains(label, "utf") || strings.Contains(label, "unicode") || strings.Contains(label, "ucs") {
		return nil
	}
	if page, err := htmlindex.Get(label); err == nil && page != encoding.Replacement {
		return page
	}
	page, _ := ianaindex.IANA.Encoding(label)
	return page
}
