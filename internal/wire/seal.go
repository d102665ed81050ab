package wire

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"

	"golang.org/x/crypto/chacha20poly1305"
)

// SealOverhead is what sealing adds to a body: a nonce before it and a tag after.
const SealOverhead = nonceSize + 16

const nonceSize = 12

// ErrSeal marks a body that was not sealed with the key, or was altered.
var ErrSeal = errors.New("not sealed with this key")

// Seal seals and opens the bodies of one title. The zero Key gives a nil Seal,
// which passes bodies in the clear. A Seal serves one goroutine at a time.
type Seal struct {
	aead cipher.AEAD
	// nonce starts at random and counts up, so that restarted and standby
	// head-ends share no nonce although they share no state. It is empty
	// where aead draws a nonce itself and puts it in the same place.
	nonce []byte
	plain []byte // what Open last returned, kept for its memory
}

// DatagramSeal protects the packets and announcements of a content id.
func DatagramSeal(k Key, content uint32) *Seal {
	return newSeal(k, "datagrams", binary.BigEndian.AppendUint32(nil, content))
}

// RepairSeal protects the repair responses of a title.
func RepairSeal(k Key, title Digest) *Seal { return newSeal(k, "repair", title[:]) }

// OpeningSeal protects the opening of a title on a box's disk.
func OpeningSeal(k Key, title Digest) *Seal { return newSeal(k, "opening", title[:]) }

func newSeal(k Key, purpose string, title []byte) *Seal {
	if k.IsZero() {
		return nil
	}
	aead := newAEAD(k.derive(purpose, title), k.chaCha)
	s := &Seal{aead: aead, nonce: make([]byte, aead.NonceSize())}
	rand.Read(s.nonce)
	return s
}

func newAEAD(key []byte, chaCha bool) cipher.AEAD {
	if chaCha {
		aead, _ := chacha20poly1305.New(key) // fails only for other key sizes, or in FIPS mode, where ParseKey refuses the key
		return aead
	}

	block, _ := aes.NewCipher(key) // fails only for other key sizes
	aead, err := cipher.NewGCM(block)
	if err != nil {
		// GODEBUG=fips140=only allows only random nonces. Elsewhere counting is
		// better: it is quicker, and does not wear out after 2³² bodies.
		aead, _ = cipher.NewGCMWithRandomNonce(block) // fails only for other ciphers
	}
	return aead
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

	if len(s.nonce) > 0 {
		counter := s.nonce[4:]
		binary.BigEndian.PutUint64(counter, binary.BigEndian.Uint64(counter)+1)
	}
	dst = append(dst, s.nonce...)
	return s.aead.Seal(dst, s.nonce, body, context)
}

// Open undoes Append. The result is valid until the next call.
func (s *Seal) Open(sealed, context []byte) ([]byte, error) {
	if s == nil {
		return sealed, nil
	}
	if len(sealed) < SealOverhead {
		return nil, ErrSeal
	}

	nonce, ciphertext := sealed[:len(s.nonce)], sealed[len(s.nonce):]
	plain, err := s.aead.Open(s.plain[:0], nonce, ciphertext, context)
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

// RepairContext binds a sealed repair chunk to its data packet.
func RepairContext(packet int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(packet)) }

// maxCachedSeals bounds an Opener's memory.
const maxCachedSeals = 256

// Opener checks and opens datagrams of any title. It serves one goroutine at a time.
type Opener struct {
	Key   Key
	seals map[uint32]*Seal // by content id
}

// Open is [Parse] followed by unsealing. With a key it refuses an unsealed
// datagram, and without one a sealed datagram. The body is valid until the next call.
func (o *Opener) Open(datagram []byte) (Header, []byte, error) {
	h, body, err := Peek(datagram)
	if err != nil {
		return h, nil, err
	}

	sealed := h.Flags&FlagSealed != 0
	if sealed && !o.Key.IsZero() {
		if body, err := o.unseal(h, body, datagram[:ChecksumOffset]); err == nil {
			return h, body, nil // the seal covers all that the checksum does
		}
	}

	// The checksum comes first, so that damage on the way is not reported as a wrong key.
	if !intact(datagram) {
		return Header{}, nil, ErrDamaged
	}
	if sealed || !o.Key.IsZero() {
		return h, nil, ErrSeal
	}
	return h, body, nil
}

// unseal opens a body. It caches a title's Seal only once that has opened
// something, so that forged content ids cannot push the real ones out.
func (o *Opener) unseal(h Header, body, context []byte) ([]byte, error) {
	if seal, cached := o.seals[h.Content]; cached {
		return seal.Open(body, context)
	}

	seal := DatagramSeal(o.Key, h.Content)
	plain, err := seal.Open(body, context)
	if err != nil {
		return nil, err
	}

	if o.seals == nil || len(o.seals) == maxCachedSeals {
		o.seals = map[uint32]*Seal{}
	}
	o.seals[h.Content] = seal
	return plain, nil
}
