package wire

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"
	"unicode/utf8"
)

// appendField adds a tag, a length and a value. An empty value is left out.
func appendField(to []byte, tag int, value []byte) []byte {
	if len(value) == 0 {
		return to
	}
	to = appendInts(to, tag, len(value))
	return append(to, value...)
}

// appendInts adds each value as an unsigned varint.
func appendInts[T ~int | ~int64](to []byte, values ...T) []byte {
	for _, v := range values {
		to = binary.AppendUvarint(to, uint64(v))
	}
	return to
}

// appendGroup adds four bytes of address and two of port.
func appendGroup(to []byte, group netip.AddrPort) []byte {
	to = append(to, group.Addr().AsSlice()...)
	return binary.BigEndian.AppendUint16(to, group.Port())
}

// appendCounted adds the length of a text and then the text.
func appendCounted(to []byte, text string) []byte {
	to = appendInts(to, len(text))
	return append(to, text...)
}

// eachField passes the fields of a body to read, in order. It stops with ok false at the first field
// that is cut short, or whose reader has failed when read returns. lastTag is the tag at which it stopped.
func eachField(body []byte, read func(tag int64, value *reader)) (lastTag int64, ok bool) {
	fields := reader{rest: body}
	var value reader
	for fields.more() {
		lastTag = fields.int64()
		length := fields.int()
		value = reader{rest: fields.bytes(length)}

		read(lastTag, &value)
		if fields.failed || value.failed {
			return lastTag, false
		}
	}
	return lastTag, true
}

// reader takes values from the front of a field. It fails when a value is cut short or past its limit.
// From then on it yields zeros, so a caller can read a whole field and check once, at the end.
type reader struct {
	rest   []byte
	failed bool
}

// more reports whether there is anything left to read.
func (r *reader) more() bool { return len(r.rest) > 0 && !r.failed }

// require fails the reader unless ok. It reports whether the reader is still good.
func (r *reader) require(ok bool) bool {
	r.failed = r.failed || !ok
	return !r.failed
}

// upTo reads a varint that is at most limit.
func (r *reader) upTo(limit uint64) uint64 {
	v, n := binary.Uvarint(r.rest)
	if !r.require(n > 0 && v <= limit) {
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// int reads a count or a length. Its limit keeps it within an int on 32-bit machines too.
func (r *reader) int() int { return int(r.upTo(MaxPackets)) }

func (r *reader) int64() int64 { return int64(r.upTo(math.MaxInt64)) }

// duration reads a time in nanoseconds.
func (r *reader) duration() time.Duration { return time.Duration(r.upTo(uint64(maxPlanTime))) }

// bytes reads n bytes, which alias the field.
func (r *reader) bytes(n int) []byte {
	if !r.require(n <= len(r.rest)) {
		return nil
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

// text reads all that is left, which is at most limit bytes. It does not check for UTF-8.
func (r *reader) text(limit int) string {
	r.require(len(r.rest) <= limit)
	return string(r.bytes(len(r.rest)))
}

// group reads what appendGroup writes.
func (r *reader) group() netip.AddrPort {
	raw := r.bytes(6)
	if raw == nil {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte(raw)), binary.BigEndian.Uint16(raw[4:]))
}

// digest reads a SHA-256 sum.
func (r *reader) digest() Digest {
	var sum Digest
	copy(sum[:], r.bytes(len(sum)))
	return sum
}

// millis reads a time in milliseconds.
func (r *reader) millis(limit time.Duration) time.Duration {
	return time.Duration(r.upTo(uint64(limit.Milliseconds()))) * time.Millisecond
}

// counted reads what appendCounted writes, which must be at most [MaxLabelBytes] of UTF-8. A name has the same limit.
func (r *reader) counted() string {
	length := int(r.upTo(MaxLabelBytes))
	text := string(r.bytes(length))
	r.require(utf8.ValidString(text))
	return text
}
