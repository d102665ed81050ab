// Package wire is the format of everything a head-end sends: packets and
// announcements. docs/protocol.md specifies it.
package wire

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"net/netip"
)

// Version is the format version in every datagram and JSON title.
const Version = 1

// HeaderSize is the length of the header that starts every datagram:
//
//	0       2         3       4            8        12         20        24
//	| magic | version | flags | content id | number | position | CRC-32C |
const HeaderSize = 24

// IPAndUDPHeaders is what the network adds to every datagram.
const IPAndUDPHeaders = 20 + 8

// ChecksumOffset is where the CRC sits; the fields before it are what a seal authenticates.
const ChecksumOffset = 20

const magic = 'P'<<8 | 'G'

// Flags say what follows the header. Unknown flags are ignored.
type Flags uint8

// The flags. With neither FlagAnnouncement nor FlagIdle, a packet of the coded stream follows.
const (
	FlagAnnouncement Flags = 1 << iota // a fragment of an announcement
	FlagIdle                           // nothing: the group has no packet for this tick
	FlagSealed                         // the body is encrypted
	FlagShared                         // the group carries several titles
	// These two come with FlagAnnouncement, so that a box of 0.1.0 never takes them for data.
	FlagDirectory // a page of the directory
	FlagGuide     // a fragment of a guide
)

// Reasons for refusing a datagram.
var (
	ErrShort   = errors.New("datagram is too short")
	ErrForeign = errors.New("datagram is not pagodacast's")
	ErrVersion = errors.New("format version is not supported")
	ErrDamaged = errors.New("datagram fails its checksum")
)

// DefaultAnnounceGroup is where titles are announced unless configured
// otherwise. It lies in the organisation-local scope of RFC 2365.
func DefaultAnnounceGroup() netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 192, 80, 71}), 7570)
}

// Header starts every datagram.
type Header struct {
	Flags   Flags
	Content uint32
	// Number is the packet's place in the coded stream. In an announcement it
	// is the fragment's index << 16 | the count of fragments.
	Number uint32
	// Position counts the group's ticks since the Unix epoch. In an
	// announcement it is the revision.
	Position uint64
}

// Put writes the header, all but its checksum, to the start of datagram.
func (h Header) Put(datagram []byte) {
	binary.BigEndian.PutUint16(datagram, magic)
	datagram[2] = Version
	datagram[3] = byte(h.Flags)
	binary.BigEndian.PutUint32(datagram[4:], h.Content)
	binary.BigEndian.PutUint32(datagram[8:], h.Number)
	binary.BigEndian.PutUint64(datagram[12:], h.Position)
}

// PutChecksum finishes a datagram whose header and body are in place.
func PutChecksum(datagram []byte) {
	binary.BigEndian.PutUint32(datagram[ChecksumOffset:], checksum(datagram))
}

// Parse checks a datagram and splits it. The body aliases the datagram.
func Parse(datagram []byte) (h Header, body []byte, err error) {
	h, body, err = Peek(datagram)
	if err != nil {
		return Header{}, nil, err
	}
	if !intact(datagram) {
		return Header{}, nil, ErrDamaged
	}
	return h, body, nil
}

// intact reports whether a datagram with a whole header has the right checksum.
func intact(datagram []byte) bool {
	return binary.BigEndian.Uint32(datagram[ChecksumOffset:]) == checksum(datagram)
}

// Peek is [Parse] without the checksum, so what it gives may be damaged or forged.
func Peek(datagram []byte) (h Header, body []byte, err error) {
	switch {
	case len(datagram) < 3: // magic and version come first, since another version may have a shorter header
		return h, nil, ErrShort
	case binary.BigEndian.Uint16(datagram) != magic:
		return h, nil, ErrForeign
	case datagram[2] != Version:
		return h, nil, ErrVersion
	case len(datagram) < HeaderSize:
		return h, nil, ErrShort
	}

	return Header{
		Flags:    Flags(datagram[3]),
		Content:  binary.BigEndian.Uint32(datagram[4:]),
		Number:   binary.BigEndian.Uint32(datagram[8:]),
		Position: binary.BigEndian.Uint64(datagram[12:]),
	}, datagram[HeaderSize:], nil
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum is the CRC of all of a datagram but the checksum field itself.
func checksum(datagram []byte) uint32 {
	ofHeader := crc32.Checksum(datagram[:ChecksumOffset], castagnoli)
	return crc32.Update(ofHeader, castagnoli, datagram[HeaderSize:])
}
