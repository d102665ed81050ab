package wire

import (
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
)

const (
	keySize   = 32
	keyPrefix = "pagodacast-key-1:"
)

// Key is the secret that a head-end and its boxes share. The zero Key is no
// key. No formatting, logging or encoding of a Key shows the secret.
type Key struct {
	secret func() []byte // a function, because fmt prints even unexported bytes
}

// NewKeyText makes a random key in the text form that [ParseKey] reads.
func NewKeyText() string {
	secret := make([]byte, keySize)
	rand.Read(secret)
	return keyPrefix + hex.EncodeToString(secret) + "\n"
}

// ParseKey reads a key's text form. Its errors never quote the text.
func ParseKey(text string) (Key, error) {
	digits, found := strings.CutPrefix(strings.TrimSpace(text), keyPrefix)
	secret, err := hex.DecodeString(digits)
	if !found || err != nil || len(secret) != keySize {
		return Key{}, errors.New("this is not a pagodacast key; make one with `pagodacast keygen`")
	}
	return Key{func() []byte { return secret }}, nil
}

// IsZero reports whether k is no key.
func (k Key) IsZero() bool { return k.secret == nil }

// Format implements [fmt.Formatter] without showing the secret.
func (k Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, k.LogValue().String()) }

// LogValue implements [slog.LogValuer] without showing the secret.
func (k Key) LogValue() slog.Value {
	if k.IsZero() {
		return slog.StringValue("[no key]")
	}
	return slog.StringValue("[secret key]")
}

func (k Key) derive(purpose string, title []byte) []byte {
	derived, err := hkdf.Key(sha256.New, k.secret(), nil, "pagodacast 1 "+purpose+" "+string(title), keySize)
	if err != nil {
		panic(err) // only for lengths that HKDF cannot give
	}
	return derived
}

// Proof is the Authorization header of an HTTP request about a keyed title.
// Request is its Range header, or for an on-demand request its body.
func Proof(k Key, title Digest, request string) string {
	mac := hmac.New(sha256.New, k.derive("requests", title[:]))
	mac.Write([]byte(request))
	return "Pagodacast " + hex.EncodeToString(mac.Sum(nil))
}
