package wire

import (
	"crypto/fips140"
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
	// chaChaKeyPrefix makes a box of 0.1.0 refuse the key, where it would otherwise fail to open every datagram.
	chaChaKeyPrefix = "pagodacast-key-1-chacha20:"
)

// Key is the secret that a head-end and its boxes share. The zero Key is no
// key. No formatting, logging or encoding of a Key shows the secret.
type Key struct {
	secret func() []byte // a function, because fmt prints even unexported bytes
	chaCha bool          // it is for ChaCha20-Poly1305, and not for AES-256-GCM
}

// NewKeyText makes a random key for AES-256-GCM in the text form that [ParseKey] reads.
func NewKeyText() string { return newKeyText(keyPrefix) }

// NewChaChaKeyText makes a random key for ChaCha20-Poly1305, which is far quicker on a processor without AES instructions.
func NewChaChaKeyText() string { return newKeyText(chaChaKeyPrefix) }

func newKeyText(prefix string) string {
	secret := make([]byte, keySize)
	rand.Read(secret)
	return prefix + hex.EncodeToString(secret) + "\n"
}

// ParseKey reads a key's text form. Its errors never quote the text.
func ParseKey(text string) (Key, error) {
	digits, forAES := strings.CutPrefix(strings.TrimSpace(text), keyPrefix)
	forChaCha := false
	if !forAES {
		digits, forChaCha = strings.CutPrefix(digits, chaChaKeyPrefix)
	}
	hasPrefix := forAES || forChaCha

	secret, err := hex.DecodeString(digits)
	if !hasPrefix || err != nil || len(secret) != keySize {
		return Key{}, errors.New("this is not a pagodacast key; make one with `pagodacast keygen`")
	}
	if forChaCha && fips140.Enforced() {
		return Key{}, errors.New("GODEBUG=fips140=only forbids this key's cipher, ChaCha20; make a key for AES with `pagodacast keygen`")
	}
	return Key{secret: func() []byte { return secret }, chaCha: forChaCha}, nil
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

// derive makes the working key for one purpose and one title, which is named by its content id or its hash.
func (k Key) derive(purpose string, title []byte) []byte {
	if k.chaCha {
		purpose = "chacha20 " + purpose
	}
	info := "pagodacast 1 " + purpose + " " + string(title)

	derived, err := hkdf.Key(sha256.New, k.secret(), nil, info, keySize)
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
