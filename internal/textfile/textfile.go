// Package textfile reads the small text files that people edit, however their editor saved them.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Read returns a file of at most limit bytes as UTF-8 with "\n" line ends.
func Read(path string, limit int64) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()

	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return "", err
	}
	if int64(len(data)) > limit {
		return "", fmt.Errorf("%q is larger than the limit of %d bytes; is it the right file?", path, limit)
	}

	text, err := Decode(data)
	if err != nil {
		return "", fmt.Errorf("%q: %w", path, err)
	}
	return text, nil
}

// Decode takes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. A
// legacy code page cannot be told from another, so it is refused and not guessed.
func Decode(data []byte) (string, error) {
	if wide := wideEncoding(data); wide != nil {
		decoded, err := wide.NewDecoder().Bytes(data)
		if err != nil {
			return "", err
		}
		data = decoded
	}

	text := strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(string(data))
	number := 0
	for line := range strings.Lines(text) {
		number++
		if !utf8.ValidString(line) {
			return "", fmt.Errorf("line %d is not Unicode text; save the file as UTF-8", number)
		}
	}

	text = strings.TrimLeft(text, "\uFEFF")     // the byte-order mark
	return strings.TrimRight(text, "\x1a"), nil // some DOS tools end a file with Ctrl-Z
}

// wideEncoding recognises UTF-16 and UTF-32, and returns nil for anything else. It goes
// by the byte-order mark, or by the zeros around a first character that is ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	zeroAt := func(i int) bool { return i < len(data) && data[i] == 0 }
	littleEndian := bytes.HasPrefix(data, []byte{0xff, 0xfe}) || zeroAt(1)
	bigEndian := bytes.HasPrefix(data, []byte{0xfe, 0xff}) || zeroAt(0)

	switch {
	case zeroAt(0) && zeroAt(1):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case littleEndian && zeroAt(2) && zeroAt(3):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case littleEndian:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case bigEndian:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
