package wire

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"time"
)

// An announcement's body is a list of fields: tag, length, value. Integers are
// unsigned LEB128. Unknown tags, and bytes after a value's known integers, are skipped.
const (
	tagName = 1 + iota
	tagContent
	tagBlocks
	tagDeadlines
	tagStart
	tagGroup
	tagBuffer
	tagScheme
	tagRepairURL
	tagDemandURL
	tagLinkRate
)

// Marshal encodes the body of a valid announcement.
func (a *Announcement) Marshal() []byte {
	var body []byte
	field := func(tag int, value []byte) {
		if len(value) > 0 {
			body = append(appendInts(body, tag, len(value)), value...)
		}
	}
	r := a.Reception
	field(tagName, []byte(a.Name))
	field(tagContent, appendInts(a.SHA256[:], int64(a.Content), a.Size, int64(a.PacketSize)))
	field(tagBlocks, appendBlocks(nil, a.Blocks))
	field(tagDeadlines, appendCurve(nil, a.Deadlines))
	field(tagStart, appendInts(appendInts(nil, r.Settle, r.Boundary, r.Delay, r.Margin, r.JoinLead, r.Horizon), r.LossPPM, r.PeakBuffer))
	for _, g := range r.Groups {
		value := binary.BigEndian.AppendUint16(g.Addr.Addr().AsSlice(), g.Addr.Port())
		field(tagGroup, appendInts(appendInts(value, g.First, g.End), g.Tick, g.Span, g.Join, g.Cycle, g.Phase))
	}
	field(tagBuffer, appendInts(nil, r.Buffer...))
	field(tagScheme, []byte(a.Scheme))
	field(tagRepairURL, []byte(a.RepairURL))
	field(tagDemandURL, []byte(a.DemandURL))
	if r.LinkRate != 0 {
		field(tagLinkRate, appendInts(nil, r.LinkRate))
	}
	return body
}

func appendInts[T ~int | ~int64](to []byte, values ...T) []byte {
	for _, v := range values {
		to = binary.AppendUvarint(to, uint64(v))
	}
	return to
}

func appendBlocks(to []byte, runs []BlockRun) []byte {
	for _, run := range runs {
		to = appendInts(to, run.Blocks, run.Data, run.Parity)
	}
	return to
}

func appendCurve(to []byte, curve Curve) []byte {
	for i := 1; i < len(curve); i++ {
		to = appendInts(to, int64(curve[i].Packet-curve[i-1].Packet), int64(curve[i].Due-curve[i-1].Due))
	}
	return to
}

// Unmarshal decodes and validates a body. Errors wrap [ErrAnnouncement].
func Unmarshal(body []byte) (*Announcement, error) {
	a, hasStart := &Announcement{}, false
	for fields := (reader{rest: body}); fields.more(); {
		tag := fields.int64()
		value := reader{rest: fields.bytes(fields.int())}
		a.readField(tag, &value)
		hasStart = hasStart || tag == tagStart
		if fields.failed || value.failed {
			return nil, fmt.Errorf("%w: field %d is cut short or past its limit", ErrAnnouncement, tag)
		}
	}
	if !hasStart { // the one required field whose zeros are valid
		return nil, fmt.Errorf("%w: field %d is missing", ErrAnnouncement, tagStart)
	}
	if err := a.Validate(); err != nil {
		return nil, err
	}
	return a, nil
}

func (a *Announcement) readField(tag int64, v *reader) {
	r := &a.Reception
	switch tag {
	case tagName:
		a.Name = v.text(MaxNameBytes)
	case tagContent:
		copy(a.SHA256[:], v.bytes(len(a.SHA256)))
		a.Content, a.Size, a.PacketSize = uint32(v.upTo(math.MaxUint32)), v.int64(), v.int()
	case tagBlocks:
		for v.more() && v.require(len(a.Blocks) < MaxBlockRuns) {
			a.Blocks = append(a.Blocks, BlockRun{Blocks: v.int(), Data: v.int(), Parity: v.int()})
		}
	case tagDeadlines:
		a.Deadlines = Curve{{}}
		for v.more() && v.require(len(a.Deadlines) < MaxCurvePoints) {
			last := a.Deadlines[len(a.Deadlines)-1]
			a.Deadlines = append(a.Deadlines, Point{Packet: last.Packet + v.int(), Due: last.Due + v.duration()})
		}
	case tagStart:
		r.Settle, r.Boundary, r.Delay = v.duration(), v.duration(), v.duration()
		r.Margin, r.JoinLead, r.Horizon = v.duration(), v.duration(), v.duration()
		r.LossPPM, r.PeakBuffer = v.int(), v.int()
	case tagGroup:
		if addr := v.bytes(6); v.require(addr != nil && len(r.Groups) < MaxGroups) {
			r.Groups = append(r.Groups, Group{
				Addr:  netip.AddrPortFrom(netip.AddrFrom4([4]byte(addr)), binary.BigEndian.Uint16(addr[4:])),
				First: v.int(), End: v.int(),
				Tick: v.duration(), Span: v.duration(), Join: v.duration(), Cycle: v.duration(), Phase: v.duration(),
			})
		}
	case tagBuffer:
		for v.more() && v.require(len(r.Buffer) < MaxCurvePoints) {
			r.Buffer = append(r.Buffer, v.int())
		}
	case tagScheme:
		a.Scheme = v.text(MaxNameBytes)
	case tagRepairURL:
		a.RepairURL = v.text(MaxURLBytes)
	case tagDemandURL:
		a.DemandURL = v.text(MaxURLBytes)
	case tagLinkRate:
		r.LinkRate = v.int64()
	}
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
