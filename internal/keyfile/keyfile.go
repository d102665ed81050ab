// Package keyfile reads the file that --key-file names.
package keyfile

import (
	"fmt"

	"github.com/pagodacast/pagodacast/internal/textfile"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const maxBytes = 4 << 10

// Read returns the key in a file, or no key if the path is empty.
func Read(path string) (wire.Key, error) {
	if path == "" {
		return wire.Key{}, nil
	}

	text, err := textfile.Read(path, maxBytes)
	if err != nil {
		return wire.Key{}, fmt.Errorf("reading the key: %w", err)
	}
	key, err := wire.ParseKey(text)
	if err != nil {
		return key, fmt.Errorf("%q: %w", path, err)
	}
	return key, nil
}
