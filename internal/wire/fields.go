package wire

import (
	"fmt"
	"math"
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
	tagOwnGroups
	tagGuidePart
	tagGuideURL
	tagOpening
	tagPreloaded
)

// Marshal encodes the body of a valid announcement.
func (a *Announcement) Marshal() []byte {
	var body []byte
	field := func(tag int, value []byte) { body = appendField(body, tag, value) }
	r := a.Reception
	field(tagName, []byte(a.Name))
	field(tagContent, appendInts(a.SHA256[:], int64(a.Content), a.Size, int64(a.PacketSize)))
	field(tagBlocks, appendBlocks(nil, a.Blocks))
	field(tagDeadlines, appendCurve(nil, a.Deadlines))
	field(tagStart, appendInts(appendInts(nil, r.Settle, r.Boundary, r.Delay, r.Margin, r.JoinLead, r.Horizon), r.LossPPM, r.PeakBuffer))
	for _, g := range r.Groups {
		field(tagGroup, appendInts(appendInts(appendGroup(nil, g.Addr), g.First, g.End), g.Tick, g.Span, g.Join, g.Cycle, g.Phase))
	}
	field(tagBuffer, appendInts(nil, r.Buffer...))
	field(tagScheme, []byte(a.Scheme))
	field(tagRepairURL, []byte(a.RepairURL))
	field(tagDemandURL, []byte(a.DemandURL))
	if r.LinkRate != 0 {
		field(tagLinkRate, appendInts(nil, r.LinkRate))
	}
	if a.Home.IsValid() {
		field(tagOwnGroups, appendGroup(appendGroup(nil, a.Home), a.Pulse))
	}
	for _, part := range a.Guide {
		field(tagGuidePart, appendInts(part.SHA256[:], int(part.Kind), part.Size))
	}
	field(tagGuideURL, []byte(a.GuideURL))
	if a.Opening.Packets != 0 {
		field(tagOpening, appendInts(a.Opening.SHA256[:], a.Opening.Packets))
	}
	if p := r.Preloaded; p.Packets != 0 {
		value := appendInts(appendInts(nil, p.Packets), p.Settle, max(p.Delay, 0), max(-p.Delay, 0))
		for _, g := range r.Groups {
			value = appendInts(value, g.PreloadedJoin)
		}
		field(tagPreloaded, value)
	}
	return body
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
	if tag, ok := eachField(body, func(tag int64, value *reader) {
		a.readField(tag, value)
		hasStart = hasStart || tag == tagStart
	}); !ok {
		return nil, fmt.Errorf("%w: field %d is cut short or past its limit", ErrAnnouncement, tag)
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
		if addr := v.group(); v.require(len(r.Groups) < MaxGroups) {
			r.Groups = append(r.Groups, Group{
				Addr:  addr,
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
	case tagOwnGroups:
		a.Home, a.Pulse = v.group(), v.group()
	case tagGuidePart:
		var part GuidePart
		copy(part.SHA256[:], v.bytes(len(part.SHA256)))
		if part.Kind, part.Size = PartKind(v.int()), v.int(); v.require(len(a.Guide) < maxPartKind) {
			a.Guide = append(a.Guide, part)
		}
	case tagGuideURL:
		a.GuideURL = v.text(MaxURLBytes)
	case tagOpening:
		copy(a.Opening.SHA256[:], v.bytes(len(a.Opening.SHA256)))
		a.Opening.Packets = v.int()
		v.require(a.Opening.Packets > 0)
	case tagPreloaded:
		r.Preloaded = Preloaded{Packets: v.int(), Settle: v.duration(), Delay: v.duration()}
		r.Preloaded.Delay -= v.duration()
		for i := range r.Groups {
			r.Groups[i].PreloadedJoin = v.duration()
		}
		v.require(r.Preloaded.Packets > 0)
	}
}
