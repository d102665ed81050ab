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
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return "", err
		}
	}
	text := strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(string(data))
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) {
			return "", fmt.Errorf("line %d is not Unicode text; save the file as UTF-8", i+1)
		}
	}
	// Some DOS tools end a file with Ctrl-Z.
	return strings.TrimRight(strings.TrimLeft(text, "\uFEFF"), "\x1a"), nil
}

// wideEncoding goes by the byte-order mark, or by the zeros around a first character that is ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	zero := func(at ...int) bool {
		for _, i := range at {
			if i >= len(data) || data[i] != 0 {
				return false
			}
		}
		return true
	}
	littleEndian := bytes.HasPrefix(data, []byte{0xff, 0xfe}) || zero(1)
	switch {
	case zero(0, 1):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case littleEndian && zero(2, 3):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case littleEndian:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}) || zero(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
