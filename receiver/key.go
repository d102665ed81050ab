package receiver

import (
	"fmt"
	"log/slog"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Key is the secret that a head-end and its boxes share. The zero Key is none.
// Printing, logging or encoding a Key does not show it.
type Key wire.Key

// ParseKey reads the text that `pagodacast keygen` writes. Its errors never quote the text.
func ParseKey(text string) (Key, error) {
	key, err := wire.ParseKey(text)
	return Key(key), err
}

// IsZero reports whether k is no key.
func (k Key) IsZero() bool { return wire.Key(k).IsZero() }

// Format implements [fmt.Formatter] without showing the secret.
func (k Key) Format(f fmt.State, verb rune) { wire.Key(k).Format(f, verb) }

// LogValue implements [slog.LogValuer] without showing the secret.
func (k Key) LogValue() slog.Value { return wire.Key(k).LogValue() }
