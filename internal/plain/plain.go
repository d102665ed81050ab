// Package plain keeps other people's text from acting on a terminal or a line-based format.
package plain

import (
	"strconv"
	"strings"
	"unicode"
)

// Text spells out control characters, line breaks and changes of writing direction as Go escapes.
func Text(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			safe.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}
