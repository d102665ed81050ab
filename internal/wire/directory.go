package wire

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"net/netip"
	"time"
)

// ErrDirectory marks a page of the directory that is malformed.
var ErrDirectory = errors.New("invalid directory")

// DirectoryGroup is where the head-ends of an announce group list their titles: 128 addresses away, in the same /24.
func DirectoryGroup(announce netip.AddrPort) netip.AddrPort {
	addr := announce.Addr().As4()
	addr[3] ^= 0x80
	return netip.AddrPortFrom(netip.AddrFrom4(addr), announce.Port())
}

// UsualHome is a title's home group unless the operator has chosen the groups, so a box can join it
// while it reads the directory. The next address is the pulse group. Both lie in 239.192.128.0/17.
func UsualHome(announce netip.AddrPort, name string) netip.AddrPort {
	sum := crc32.ChecksumIEEE(append(appendGroup(nil, announce), name...))
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 192, byte(sum>>8) | 0x80, byte(sum) &^ 1}), announce.Port())
}

// Pulse is the header of a datagram without a body, which says that a revision is still on the air.
func Pulse(content uint32, revision uint64) Header {
	return Header{Flags: FlagAnnouncement, Content: content, Position: revision}
}

// Listing is a title's line in the directory.
type Listing struct {
	Name string
	// Duration is the playing time, to the millisecond.
	Duration time.Duration
	Revision uint64
	Home     netip.AddrPort
}

// Page is one datagram of a head-end's directory. Each stands by itself.
type Page struct {
	// Round is the time in which every page of the directory is sent.
	Round time.Duration
	// Unlisted says that the head-end hears titles on the announce group that are in no directory.
	Unlisted bool
	Listings []Listing
}

const (
	tagPage = 1 + iota
	tagListing
)

const (
	// leastRound is kept up until the directory would take more than directoryRate bits a second.
	leastRound    = 200 * time.Millisecond
	directoryRate = 400_000
	maxRound      = time.Minute
	// pageRoom is the most that a page's first field takes.
	pageRoom = 6
)

// Directory cuts listings into pages whose bodies are no longer than a data packet of that size,
// and says in what time they are all to be sent. Without listings there is one empty page.
func Directory(listings []Listing, unlisted bool, packetSize int) (pages []Fragment, round time.Duration) {
	bodies, bytes := [][]byte{nil}, 0
	for _, l := range listings {
		value := binary.BigEndian.AppendUint64(appendGroup(nil, l.Home), l.Revision)
		value = append(appendInts(value, l.Duration.Milliseconds(), int64(len(l.Name))), l.Name...)
		field := appendField(nil, tagListing, value)
		if pageRoom+len(bodies[len(bodies)-1])+len(field) > fragmentSize(packetSize) {
			bodies = append(bodies, nil)
		}
		bodies[len(bodies)-1], bytes = append(bodies[len(bodies)-1], field...), bytes+len(field)
	}
	bytes += len(bodies) * (IPAndUDPHeaders + HeaderSize + SealOverhead + pageRoom)
	round = min(max(time.Duration(8*int64(bytes)/(directoryRate/1000))*time.Millisecond, leastRound), maxRound)
	var flags int64
	if unlisted {
		flags = 1
	}
	for _, body := range bodies {
		first := appendField(nil, tagPage, appendInts(nil, round.Milliseconds(), flags))
		pages = append(pages, Fragment{Header{Flags: FlagAnnouncement | FlagDirectory}, append(first, body...)})
	}
	return pages, round
}

// ParsePage reads the body of a datagram with [FlagDirectory].
func ParsePage(body []byte) (page Page, err error) {
	_, ok := eachField(body, func(tag int64, v *reader) {
		switch tag {
		case tagPage:
			page.Round, page.Unlisted = v.millis(maxRound), v.int64()&1 != 0
		case tagListing:
			l := Listing{Home: v.group()}
			if revision := v.bytes(8); revision != nil {
				l.Revision = binary.BigEndian.Uint64(revision)
			}
			l.Duration, l.Name = v.millis(MaxDuration), v.counted(MaxNameBytes)
			v.require(l.Name != "" && checkGroup(l.Home) == nil)
			page.Listings = append(page.Listings, l)
		}
	})
	if !ok || page.Round == 0 {
		return Page{}, ErrDirectory
	}
	return page, nil
}
