package wire

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
)

// SealOverhead is what sealing adds to a body: a nonce before it and a tag after.
const SealOverhead = nonceSize + 16

const (
	nonceSize = 12
	keySize   = 32
	keyPrefix = "pagodacast-key-1:"
)

// ErrSeal marks a body that was not sealed with the key, or was altered.
var ErrSeal = errors.New("not sealed with this key")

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

// Seal seals and opens the bodies of one title. A nil Seal, which no key gives,
// passes bodies in the clear. A Seal serves one goroutine at a time.
type Seal struct {
	aead cipher.AEAD
	// nonce starts at random and counts up, so that restarted and standby
	// head-ends share no nonce although they share no state.
	nonce [nonceSize]byte
	plain []byte
}

// AnnouncementSeal protects the announcements of a content id.
func AnnouncementSeal(k Key, content uint32) *Seal {
	return newSeal(k, "announcement", binary.BigEndian.AppendUint32(nil, content))
}

// PacketSeal protects the packets of a title.
func PacketSeal(k Key, title Digest) *Seal { return newSeal(k, "packets", title[:]) }

// RepairSeal protects the repair responses of a title.
func RepairSeal(k Key, title Digest) *Seal { return newSeal(k, "repair", title[:]) }

func newSeal(k Key, purpose string, title []byte) *Seal {
	if k.IsZero() {
		return nil
	}
	block, _ := aes.NewCipher(k.derive(purpose, title)) // fails only for other key sizes
	aead, _ := cipher.NewGCM(block)
	s := &Seal{aead: aead}
	rand.Read(s.nonce[:])
	return s
}

// Overhead is how much longer Append makes a body.
func (s *Seal) Overhead() int {
	if s == nil {
		return 0
	}
	return SealOverhead
}

// Append appends body to dst, sealed and bound to context.
func (s *Seal) Append(dst, body, context []byte) []byte {
	if s == nil {
		return append(dst, body...)
	}
	binary.BigEndian.PutUint64(s.nonce[4:], binary.BigEndian.Uint64(s.nonce[4:])+1)
	return s.aead.Seal(append(dst, s.nonce[:]...), s.nonce[:], body, context)
}

// Open undoes Append. The result is valid until the next call.
func (s *Seal) Open(sealed, context []byte) ([]byte, error) {
	if s == nil {
		return sealed, nil
	}
	if len(sealed) < SealOverhead {
		return nil, ErrSeal
	}
	plain, err := s.aead.Open(s.plain[:0], sealed[:nonceSize], sealed[nonceSize:], context)
	if err != nil {
		return nil, ErrSeal
	}
	s.plain = plain
	return plain, nil
}

// Datagram builds a whole datagram in buffer, which it overwrites.
func (s *Seal) Datagram(buffer []byte, h Header, body []byte) []byte {
	if s != nil {
		h.Flags |= FlagSealed
	}
	datagram := append(buffer[:0], make([]byte, HeaderSize)...)
	h.Put(datagram)
	datagram = s.Append(datagram, body, datagram[:ChecksumOffset])
	PutChecksum(datagram)
	return datagram
}

// Body opens a datagram that [Parse] accepted. It refuses a sealed one without
// a key, and an unsealed one with a key.
func (s *Seal) Body(h Header, datagram []byte) ([]byte, error) {
	if sealed := h.Flags&FlagSealed != 0; sealed != (s != nil) {
		return nil, ErrSeal
	}
	return s.Open(datagram[HeaderSize:], datagram[:ChecksumOffset])
}

// RepairContext binds a sealed repair chunk to its data packet.
func RepairContext(packet int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(packet)) }

// Proof is the Authorization header of an HTTP request about a keyed title.
// Request is its Range header, or for an on-demand request its body.
func Proof(k Key, title Digest, request string) string {
	mac := hmac.New(sha256.New, k.derive("requests", title[:]))
	mac.Write([]byte(request))
	return "Pagodacast " + hex.EncodeToString(mac.Sum(nil))
}
