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
	r := &a.Reception

	// Every announcement has these fields.
	body := appendField(nil, tagName, []byte(a.Name))
	body = appendField(body, tagContent, appendInts(a.SHA256[:], int64(a.Content), a.Size, int64(a.PacketSize)))
	body = appendField(body, tagBlocks, appendBlocks(nil, a.Blocks))
	body = appendField(body, tagDeadlines, deadlinesValue(a.Deadlines))
	body = appendField(body, tagStart, startValue(r))
	for _, g := range r.Groups {
		body = appendField(body, tagGroup, groupValue(g))
	}

	// These are left out when they are empty or zero.
	body = appendField(body, tagBuffer, appendInts(nil, r.Buffer...))
	body = appendField(body, tagScheme, []byte(a.Scheme))
	body = appendField(body, tagRepairURL, []byte(a.RepairURL))
	body = appendField(body, tagDemandURL, []byte(a.DemandURL))
	if r.LinkRate != 0 {
		body = appendField(body, tagLinkRate, appendInts(nil, r.LinkRate))
	}

	if a.Home.IsValid() {
		home := appendGroup(nil, a.Home)
		body = appendField(body, tagOwnGroups, appendGroup(home, a.Pulse))
	}
	for _, part := range a.Guide {
		body = appendField(body, tagGuidePart, appendInts(part.SHA256[:], int(part.Kind), part.Size))
	}
	body = appendField(body, tagGuideURL, []byte(a.GuideURL))

	if a.Opening.Packets != 0 {
		body = appendField(body, tagOpening, appendInts(a.Opening.SHA256[:], a.Opening.Packets))
	}
	if r.Preloaded.Packets != 0 {
		body = appendField(body, tagPreloaded, preloadedValue(r))
	}
	return body
}

func appendBlocks(to []byte, runs []BlockRun) []byte {
	for _, run := range runs {
		to = appendInts(to, run.Blocks, run.Data, run.Parity)
	}
	return to
}

// deadlinesValue gives each point but the first as its distance from the one before.
func deadlinesValue(curve Curve) []byte {
	var value []byte
	for i := 1; i < len(curve); i++ {
		from, to := curve[i-1], curve[i]
		value = appendInts(value, int64(to.Packet-from.Packet), int64(to.Due-from.Due))
	}
	return value
}

func startValue(r *Reception) []byte {
	value := appendInts(nil, r.Settle, r.Boundary, r.Delay, r.Margin, r.JoinLead, r.Horizon)
	return appendInts(value, r.LossPPM, r.PeakBuffer)
}

func groupValue(g Group) []byte {
	value := appendGroup(nil, g.Addr)
	value = appendInts(value, g.First, g.End)
	return appendInts(value, g.Tick, g.Span, g.Join, g.Cycle, g.Phase)
}

func preloadedValue(r *Reception) []byte {
	p := r.Preloaded
	// Varints have no sign, so the delay is sent as the difference of two, one of which is zero.
	after := max(p.Delay, 0)
	before := max(-p.Delay, 0)

	value := appendInts(nil, p.Packets)
	value = appendInts(value, p.Settle, after, before)
	for _, g := range r.Groups {
		value = appendInts(value, g.PreloadedJoin)
	}
	return value
}

// Unmarshal decodes and validates a body. Errors wrap [ErrAnnouncement].
func Unmarshal(body []byte) (*Announcement, error) {
	a := &Announcement{}
	hasStart := false
	lastTag, ok := eachField(body, func(tag int64, value *reader) {
		a.readField(tag, value)
		if tag == tagStart {
			hasStart = true
		}
	})
	if !ok {
		return nil, fmt.Errorf("%w: field %d is cut short or past its limit", ErrAnnouncement, lastTag)
	}

	// Validate notices any other required field that is missing, but a start of all zeros is valid.
	if !hasStart {
		return nil, fmt.Errorf("%w: field %d is missing", ErrAnnouncement, tagStart)
	}
	if err := a.Validate(); err != nil {
		return nil, err
	}
	return a, nil
}

// readField decodes one field into a. It and its helpers fail the reader before a list
// grows past its limit, so that a forged body cannot take much memory. Validate checks the rest.
func (a *Announcement) readField(tag int64, v *reader) {
	switch tag {
	case tagName:
		a.Name = v.text(MaxNameBytes)
	case tagContent:
		a.readContent(v)
	case tagBlocks:
		a.readBlocks(v)
	case tagDeadlines:
		a.readDeadlines(v)
	case tagStart:
		a.Reception.readStart(v)
	case tagGroup:
		a.Reception.readGroup(v)
	case tagBuffer:
		a.Reception.readBuffer(v)
	case tagScheme:
		a.Scheme = v.text(MaxNameBytes)
	case tagRepairURL:
		a.RepairURL = v.text(MaxURLBytes)
	case tagDemandURL:
		a.DemandURL = v.text(MaxURLBytes)
	case tagLinkRate:
		a.Reception.LinkRate = v.int64()
	case tagOwnGroups:
		a.Home = v.group()
		a.Pulse = v.group()
	case tagGuidePart:
		a.readGuidePart(v)
	case tagGuideURL:
		a.GuideURL = v.text(MaxURLBytes)
	case tagOpening:
		a.readOpening(v)
	case tagPreloaded:
		a.Reception.readPreloaded(v)
	}
}

func (a *Announcement) readContent(v *reader) {
	a.SHA256 = v.digest()
	a.Content = uint32(v.upTo(math.MaxUint32))
	a.Size = v.int64()
	a.PacketSize = v.int()
}

func (a *Announcement) readBlocks(v *reader) {
	for v.more() {
		if !v.require(len(a.Blocks) < MaxBlockRuns) {
			return
		}
		a.Blocks = append(a.Blocks, BlockRun{Blocks: v.int(), Data: v.int(), Parity: v.int()})
	}
}

func (a *Announcement) readDeadlines(v *reader) {
	var point Point
	a.Deadlines = Curve{point}
	for v.more() {
		if !v.require(len(a.Deadlines) < MaxCurvePoints) {
			return
		}
		point.Packet += v.int()
		point.Due += v.duration()
		a.Deadlines = append(a.Deadlines, point)
	}
}

func (r *Reception) readStart(v *reader) {
	r.Settle = v.duration()
	r.Boundary = v.duration()
	r.Delay = v.duration()
	r.Margin = v.duration()
	r.JoinLead = v.duration()
	r.Horizon = v.duration()
	r.LossPPM = v.int()
	r.PeakBuffer = v.int()
}

func (r *Reception) readGroup(v *reader) {
	g := Group{
		Addr:  v.group(),
		First: v.int(),
		End:   v.int(),
		Tick:  v.duration(),
		Span:  v.duration(),
		Join:  v.duration(),
		Cycle: v.duration(),
		Phase: v.duration(),
	}
	if v.require(len(r.Groups) < MaxGroups) {
		r.Groups = append(r.Groups, g)
	}
}

func (r *Reception) readBuffer(v *reader) {
	for v.more() {
		if !v.require(len(r.Buffer) < MaxCurvePoints) {
			return
		}
		r.Buffer = append(r.Buffer, v.int())
	}
}

func (a *Announcement) readGuidePart(v *reader) {
	part := GuidePart{SHA256: v.digest(), Kind: PartKind(v.int()), Size: v.int()}
	if v.require(len(a.Guide) < maxPartKind) {
		a.Guide = append(a.Guide, part)
	}
}

func (a *Announcement) readOpening(v *reader) {
	a.Opening = Opening{SHA256: v.digest(), Packets: v.int()}
	v.require(a.Opening.Packets > 0)
}

// readPreloaded reads a join time for each group so far, so its field comes after those of the groups.
func (r *Reception) readPreloaded(v *reader) {
	r.Preloaded.Packets = v.int()
	v.require(r.Preloaded.Packets > 0)
	r.Preloaded.Settle = v.duration()
	after := v.duration()
	before := v.duration()
	r.Preloaded.Delay = after - before

	for i := range r.Groups {
		r.Groups[i].PreloadedJoin = v.duration()
	}
}
