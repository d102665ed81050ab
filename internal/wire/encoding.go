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
	return append(appendInts(to, tag, len(value)), value...)
}

func appendInts[T ~int | ~int64](to []byte, values ...T) []byte {
	for _, v := range values {
		to = binary.AppendUvarint(to, uint64(v))
	}
	return to
}

func appendGroup(to []byte, group netip.AddrPort) []byte {
	return binary.BigEndian.AppendUint16(append(to, group.Addr().AsSlice()...), group.Port())
}

// eachField passes the fields of a body to read, until one is cut short or read fails it.
func eachField(body []byte, read func(tag int64, value *reader)) (last int64, ok bool) {
	var value reader
	for fields := (reader{rest: body}); fields.more(); {
		last = fields.int64()
		value = reader{rest: fields.bytes(fields.int())}
		if read(last, &value); fields.failed || value.failed {
			return last, false
		}
	}
	return last, true
}

// reader takes values from a field. After a failure it yields zeros.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) more() bool { return len(r.rest) > 0 && !r.failed }

func (r *reader) require(ok bool) bool {
	r.failed = r.failed || !ok
	return !r.failed
}

func (r *reader) upTo(limit uint64) uint64 {
	v, n := binary.Uvarint(r.rest)
	if !r.require(n > 0 && v <= limit) {
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

func (r *reader) int() int                { return int(r.upTo(MaxPackets)) }
func (r *reader) int64() int64            { return int64(r.upTo(math.MaxInt64)) }
func (r *reader) duration() time.Duration { return time.Duration(r.upTo(uint64(maxPlanTime))) }

func (r *reader) bytes(n int) []byte {
	if !r.require(n <= len(r.rest)) {
		return nil
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) text(limit int) string {
	r.require(len(r.rest) <= limit)
	return string(r.bytes(len(r.rest)))
}

func (r *reader) group() netip.AddrPort {
	if addr := r.bytes(6); addr != nil {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(addr)), binary.BigEndian.Uint16(addr[4:]))
	}
	return netip.AddrPort{}
}

func (r *reader) millis(limit time.Duration) time.Duration {
	return time.Duration(r.upTo(uint64(limit.Milliseconds()))) * time.Millisecond
}

// counted reads UTF-8 that follows its length.
func (r *reader) counted(limit int) string {
	text := string(r.bytes(int(r.upTo(uint64(limit)))))
	r.require(utf8.ValidString(text))
	return text
}
