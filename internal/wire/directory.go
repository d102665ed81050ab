package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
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
	addr := [4]byte{239, 192, byte(sum>>8) | 0x80, byte(sum) &^ 1}
	return netip.AddrPortFrom(netip.AddrFrom4(addr), announce.Port())
}

// Pulse is the header of a datagram without a body, which says that a revision is still on the air.
func Pulse(content uint32, revision uint64) Header {
	return Header{Flags: FlagAnnouncement, Content: content, Position: revision}
}

// AnnouncementPath follows a page's URL to name the announcement of a revision.
func AnnouncementPath(revision uint64) string {
	return fmt.Sprintf("/titles/announcements/%016x", revision)
}

// RevisionDigest stands for a title's hash in the proof and the seal of that request, since the box does not know the hash yet.
func RevisionDigest(revision uint64) (d Digest) {
	binary.BigEndian.PutUint64(d[:], revision)
	return d
}

// Listing is a title's line in the directory.
type Listing struct {
	Name string
	// Duration is the playing time, to the millisecond.
	Duration time.Duration
	Revision uint64
	Home     netip.AddrPort
	// Heading is zero from a head-end of 0.2.0, and where it would not fit a page.
	Heading Heading
}

// DirectoryPage is one datagram of a head-end's directory. Each stands by itself.
type DirectoryPage struct {
	// Round is the time in which every page of the directory is sent.
	Round time.Duration
	// Unlisted says that the head-end hears titles on the announce group that are in no directory.
	Unlisted bool
	// URL, unless empty, is the head-end's HTTP server, which has each listed announcement at [AnnouncementPath].
	URL      string
	Listings []Listing
}

// The fields of a page.
const (
	tagPage = 1 + iota
	tagListing
	tagPageURL
)

// pageUnlisted is the flag in a page's first field for [DirectoryPage.Unlisted].
const pageUnlisted = 1

const (
	// A round takes leastRound, or as much longer, up to maxRound, as keeps the directory to directoryRate bits a second.
	leastRound    = 200 * time.Millisecond
	directoryRate = 400_000
	maxRound      = time.Minute
	// pageFieldBytes is the most that a page's first field takes.
	pageFieldBytes = 6
	// maxPageURL leaves the shortest page room for a line with the longest name.
	maxPageURL = 80
)

// Directory cuts a page of any length into pages whose bodies are no longer than a data packet of that size, and
// says in what time they are all to be sent. Without listings there is one empty page. A URL that is too long is left out.
func Directory(whole DirectoryPage, packetSize int) (pages []Fragment, round time.Duration) {
	var urlField []byte
	if len(whole.URL) <= maxPageURL {
		urlField = appendField(nil, tagPageURL, []byte(whole.URL))
	}
	contents := packListings(whole.Listings, fragmentSize(packetSize)-pageFieldBytes-len(urlField))
	for i := range contents {
		contents[i] = append(contents[i], urlField...)
	}
	round = roundOf(contents)

	var flags int64
	if whole.Unlisted {
		flags = pageUnlisted
	}
	for _, content := range contents {
		body := appendField(nil, tagPage, appendInts(nil, round.Milliseconds(), flags))
		body = append(body, content...)
		pages = append(pages, Fragment{Header: Header{Flags: FlagAnnouncement | FlagDirectory}, Body: body})
	}
	return pages, round
}

// packListings encodes listings in order, and returns for each page as many of them as fit in room bytes.
func packListings(listings []Listing, room int) [][]byte {
	var contents [][]byte
	var content []byte
	for _, l := range listings {
		field := appendField(nil, tagListing, listingValue(l))
		if len(field) > room {
			l.Heading = Heading{}
			field = appendField(nil, tagListing, listingValue(l))
		}

		if len(content)+len(field) > room {
			contents = append(contents, content)
			content = nil
		}
		content = append(content, field...)
	}
	return append(contents, content)
}

func listingValue(l Listing) []byte {
	value := appendGroup(nil, l.Home)
	value = binary.BigEndian.AppendUint64(value, l.Revision)
	value = appendInts(value, l.Duration.Milliseconds())
	value = appendCounted(value, l.Name)
	return appendHeading(value, l.Heading, l.Name)
}

// roundOf is the time in which pages with those contents are to be sent.
func roundOf(contents [][]byte) time.Duration {
	const (
		pageOverhead       = IPAndUDPHeaders + HeaderSize + SealOverhead + pageFieldBytes
		bitsPerMillisecond = directoryRate / 1000
	)
	var bits int64
	for _, content := range contents {
		bits += 8 * int64(pageOverhead+len(content))
	}

	round := time.Duration(bits/bitsPerMillisecond) * time.Millisecond
	return min(max(round, leastRound), maxRound)
}

// ParseDirectoryPage reads the body of a datagram with [FlagDirectory].
func ParseDirectoryPage(body []byte) (page DirectoryPage, err error) {
	_, ok := eachField(body, func(tag int64, v *reader) {
		switch tag {
		case tagPage:
			page.Round = v.millis(maxRound)
			page.Unlisted = v.int64()&pageUnlisted != 0
		case tagListing:
			page.Listings = append(page.Listings, readListing(v))
		case tagPageURL:
			page.URL = v.text(maxPageURL)
		}
	})
	if !ok || page.Round == 0 {
		return DirectoryPage{}, ErrDirectory
	}
	return page, nil
}

func readListing(v *reader) Listing {
	l := Listing{Home: v.group()}
	if revision := v.bytes(8); revision != nil {
		l.Revision = binary.BigEndian.Uint64(revision)
	}
	l.Duration = v.millis(MaxDuration)
	l.Name = v.counted()
	l.Heading = readHeading(v, l.Name)

	v.require(l.Name != "")
	v.require(checkGroup(l.Home) == nil)
	return l
}
