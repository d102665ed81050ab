package subtitle

import (
	"bytes"
	"fmt"
	"iter"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/pagodacast/pagodacast/internal/textfile"
)

// sampleBytes is how much of a file's text decides its code page.
const sampleBytes = 8 << 10

var (
	// A byte-order mark before the first line of a file shows where another was joined on, perhaps in the middle of a line.
	joinedFile = regexp.MustCompile(`\x{FEFF}(\d+ *\n|WEBVTT|\[Script Info\])`)
	colourCode = regexp.MustCompile(`\x1b\[[\d;]*m`) // A terminal's output has these.
	padding    = strings.NewReplacer("\uFEFF", "", "\x00", "", "\x1a", "")
)

// decode returns a file as UTF-8 with "\n" line ends, and a note if its encoding had to be guessed.
func decode(data []byte, language string) (text, note string) {
	text, err := textfile.Decode(data)
	text = strings.TrimSuffix(text, "\uFFFD") // That is what an odd last byte of UTF-16 becomes.
	if err != nil {
		data, note = fromLegacy(bytes.TrimPrefix(data, []byte("\uFEFF")), language)
		text, _ = textfile.Decode(data) // It is Unicode now.
	}

	text = joinedFile.ReplaceAllString(text, "\n\n$1")
	text = colourCode.ReplaceAllString(text, "")
	return padding.Replace(text), note
}

// fromLegacy converts a file that is not all UTF-8. Some of its lines may be, if it was joined or edited, and those are kept.
func fromLegacy(data []byte, language string) (converted []byte, note string) {
	keepsUTF8 := isPartlyUTF8(data)
	isKept := func(line []byte) bool {
		valid, invalid := countNonASCII(line)
		return valid+invalid == 0 || (keepsUTF8 && valid > invalid)
	}

	var sample []byte
	for line := range rawLines(data) {
		if len(sample) < sampleBytes && !isKept(line) {
			sample = append(sample, line[:min(len(line), sampleBytes)]...)
		}
	}
	if len(sample) == 0 {
		return bytes.ToValidUTF8(data, []byte("\uFFFD")), "some of its UTF-8 is damaged, and is shown as \uFFFD; correct it in an editor"
	}

	page, isSettled := chooseCodePage(sample, language)
	for line := range rawLines(data) {
		if isKept(line) {
			converted = append(converted, bytes.ToValidUTF8(line, []byte("\uFFFD"))...)
		} else {
			converted = append(converted, page.decode(line)...)
		}
	}

	switch {
	case isSettled:
		return converted, ""
	case language == "":
		return converted, fmt.Sprintf("its encoding is guessed to be %s; if that is wrong, put the language in the file's name, or save it as UTF-8", page.name)
	}
	return converted, fmt.Sprintf("its encoding is guessed to be %s, since the language %s does not settle it; if that is wrong, save it as UTF-8", page.name, language)
}

// isPartlyUTF8 reports whether more of a file's lines are UTF-8 than chance would make so.
func isPartlyUTF8(data []byte) bool {
	const beyondChance = 32

	var inUTF8, inOther int
	for line := range rawLines(data) {
		valid, invalid := countNonASCII(line)
		if valid > 4*invalid {
			inUTF8 += valid
		} else {
			inOther += valid + invalid
		}
	}
	return inUTF8 > inOther || (inUTF8 >= beyondChance && 4*inUTF8 > inOther)
}

// countNonASCII returns how many of the bytes beyond ASCII are valid UTF-8, and how many are not.
func countNonASCII(line []byte) (valid, invalid int) {
	for len(line) > 0 {
		r, size := utf8.DecodeRune(line)
		switch {
		case size > 1:
			valid += size
		case r == utf8.RuneError:
			invalid++
		}
		line = line[size:]
	}
	return valid, invalid
}

// rawLines divides a file after each CR and LF, which are the same bytes in every code page.
func rawLines(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		start := 0
		for i, b := range data {
			if b != '\n' && b != '\r' && i < len(data)-1 {
				continue
			}
			if !yield(data[start : i+1]) {
				return
			}
			start = i + 1
		}
	}
}
