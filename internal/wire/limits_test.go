package wire

import (
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// These tests write the limits of docs/limits.md as numbers, because a box that is already in the field holds to those.
const (
	mostPackets  = 1 << 27
	week         = 7 * 24 * time.Hour
	mostPlanTime = int64(4 * week)
)

// setBlocks gives an announcement those blocks, and the size, deadlines and group that go with them.
func setBlocks(a *Announcement, runs ...BlockRun) {
	data := 0
	for _, run := range runs {
		data += run.Blocks * run.Data
	}
	a.Blocks = runs
	a.Size = int64(data) * int64(a.PacketSize)
	a.Deadlines = ConstantRate(data, time.Second)
	a.Reception.Groups[0].End = 1
}

// secondGroup adds a group, whose times are free since it need not be joined at once.
func secondGroup(a *Announcement) *Group {
	a.Reception.Groups = withGroups(2).Reception.Groups
	return &a.Reception.Groups[1]
}

func letters(n int64) string { return strings.Repeat("x", int(n)) }

// announcementRanges has, for each quantity of an announcement, the least and the most that it may be.
var announcementRanges = map[string]struct {
	least, most int64
	set         func(a *Announcement, n int64)
}{
	"bytes of the name":       {1, 255, func(a *Announcement, n int64) { a.Name = letters(n) }},
	"bytes of the scheme":     {noLeast, 255, func(a *Announcement, n int64) { a.Scheme = letters(n) }},
	"bytes of the repair URL": {noLeast, 2048, func(a *Announcement, n int64) { a.RepairURL = letters(n) }},
	"bytes of the demand URL": {noLeast, 2048, func(a *Announcement, n int64) { a.DemandURL = letters(n) }},
	"bytes of the guide URL":  {noLeast, 2048, func(a *Announcement, n int64) { a.GuideURL = letters(n) }},

	"size of three packets of four": {9, 12, func(a *Announcement, n int64) { a.Size = n }},
	"size of one packet of four": {1, 4, func(a *Announcement, n int64) {
		setBlocks(a, NoParity(1)...)
		a.Size = n
	}},
	"packet size": {1, 1420, func(a *Announcement, n int64) {
		a.PacketSize = int(n)
		a.Size = 3 * n
	}},
	"packets": {1, mostPackets, func(a *Announcement, n int64) { setBlocks(a, NoParity(int(n))...) }},
	"packets with parity": {noLeast, mostPackets, func(a *Announcement, n int64) {
		setBlocks(a, BlockRun{Blocks: 1000, Data: 1, Parity: 1}, BlockRun{Blocks: int(n) - 2000, Data: 1})
	}},
	"runs of blocks": {1, 256, func(a *Announcement, n int64) { setBlocks(a, slices.Repeat(NoParity(1), int(n))...) }},
	"blocks in a second run": {1, mostPackets - 1, func(a *Announcement, n int64) {
		setBlocks(a, BlockRun{Blocks: 1, Data: 1}, BlockRun{Blocks: int(n), Data: 1})
	}},
	"data in a block": {1, 256, func(a *Announcement, n int64) {
		setBlocks(a, BlockRun{Blocks: 1, Data: 1}, BlockRun{Blocks: 1, Data: int(n)})
	}},
	"parity for 200 data": {0, 56, func(a *Announcement, n int64) { setBlocks(a, BlockRun{Blocks: 1, Data: 200, Parity: int(n)}) }},

	"duration":             {1, int64(week), func(a *Announcement, n int64) { a.Deadlines[1].Due = time.Duration(n) }},
	"packets on the curve": {3, 3, func(a *Announcement, n int64) { a.Deadlines[1].Packet = int(n) }},
	"a middle point's packet": {1, 2, func(a *Announcement, n int64) {
		a.Deadlines = Curve{{}, {Packet: int(n), Due: 5}, {Packet: 3, Due: 10}}
	}},
	"a middle point's time": {0, 10, func(a *Announcement, n int64) {
		a.Deadlines = Curve{{}, {Packet: 1, Due: time.Duration(n)}, {Packet: 3, Due: 10}}
	}},
	"points of the curve": {2, 1024, func(a *Announcement, n int64) {
		setBlocks(a, NoParity(max(int(n)-1, 1))...)
		a.Deadlines = nil
		for i := range int(n) {
			a.Deadlines = append(a.Deadlines, Point{Packet: i, Due: time.Duration(i)})
		}
	}},

	"warm-up":   {0, mostPlanTime, func(a *Announcement, n int64) { a.Reception.Settle = time.Duration(n) }},
	"boundary":  {0, mostPlanTime, func(a *Announcement, n int64) { a.Reception.Boundary = time.Duration(n) }},
	"join lead": {0, mostPlanTime, func(a *Announcement, n int64) { a.Reception.JoinLead = time.Duration(n) }},
	"horizon":   {0, mostPlanTime, func(a *Announcement, n int64) { a.Reception.Horizon = time.Duration(n) }},
	"delay with a margin of 120 ms": {int64(120 * time.Millisecond), mostPlanTime, func(a *Announcement, n int64) {
		a.Reception.Delay = time.Duration(n)
	}},
	"margin in a delay of 620 ms": {0, int64(620 * time.Millisecond), func(a *Announcement, n int64) {
		a.Reception.Margin = time.Duration(n)
	}},
	"loss":                 {0, 999_999, func(a *Announcement, n int64) { a.Reception.LossPPM = int(n) }},
	"peak buffer":          {0, mostPackets, func(a *Announcement, n int64) { a.Reception.PeakBuffer = int(n) }},
	"a predicted buffer":   {0, mostPackets, func(a *Announcement, n int64) { a.Reception.Buffer[1] = int(n) }},
	"points of the buffer": {noLeast, 1024, func(a *Announcement, n int64) { a.Reception.Buffer = make([]int, n) }},

	"groups":                 {1, 512, func(a *Announcement, n int64) { a.Reception.Groups = withGroups(int(n)).Reception.Groups[:n] }},
	"a group's first packet": {0, 4, func(a *Announcement, n int64) { secondGroup(a).First = int(n) }},
	"a group's end":          {1, 5, func(a *Announcement, n int64) { secondGroup(a).End = int(n) }},
	"tick": {int64(time.Microsecond), int64(time.Minute), func(a *Announcement, n int64) {
		secondGroup(a).Tick = time.Duration(n)
	}},
	"span":                    {0, mostPlanTime, func(a *Announcement, n int64) { secondGroup(a).Span = time.Duration(n) }},
	"join":                    {0, mostPlanTime, func(a *Announcement, n int64) { secondGroup(a).Join = time.Duration(n) }},
	"cycle":                   {0, mostPlanTime, func(a *Announcement, n int64) { secondGroup(a).Cycle = time.Duration(n) }},
	"phase":                   {0, mostPlanTime, func(a *Announcement, n int64) { secondGroup(a).Phase = time.Duration(n) }},
	"cycle of the only group": {0, 0, func(a *Announcement, n int64) { a.Reception.Groups[0].Cycle = time.Duration(n) }},

	"a guide part's kind": {1, 15, func(a *Announcement, n int64) {
		*a = *exampleWithGuide()
		a.Guide[0].Kind = PartKind(n)
	}},
	"a guide part's size": {1, 256 << 10, func(a *Announcement, n int64) {
		*a = *exampleWithGuide()
		a.Guide[0].Size = int(n)
	}},
	"parts of the guide": {noLeast, 15, func(a *Announcement, n int64) {
		*a = *exampleWithGuide()
		a.Guide = nil
		for i := range PartKind(n) {
			a.Guide = append(a.Guide, GuidePart{Kind: i + 1, Size: 1})
		}
	}},

	"packets of an opening": {0, 3, func(a *Announcement, n int64) {
		setBlocks(a, NoParity(3)...)
		a.Opening.Packets = int(n)
	}},
	"a preloaded box's warm-up": {0, mostPlanTime, func(a *Announcement, n int64) {
		*a = *examplePreloaded()
		a.Reception.Preloaded.Settle = time.Duration(n)
	}},
	"a preloaded box's delay": {-mostPlanTime, mostPlanTime, func(a *Announcement, n int64) {
		*a = *examplePreloaded()
		a.Reception.Preloaded.Delay = time.Duration(n)
	}},
	"a preloaded box's join": {0, mostPlanTime, func(a *Announcement, n int64) {
		*a = *examplePreloaded()
		secondGroup(a).PreloadedJoin = time.Duration(n)
	}},
}

// noLeast marks a range of which only the upper end is tested.
const noLeast = -1 << 63

// accepted checks that an announcement is valid and that a box reads it as it was written.
func accepted(t *testing.T, a *Announcement) {
	t.Helper()
	if err := a.Validate(); err != nil {
		t.Fatalf("Validate gave %v", err)
	}
	got, err := Unmarshal(a.Marshal())
	if err != nil {
		t.Fatalf("Unmarshal gave %v", err)
	}
	if !reflect.DeepEqual(got, a) {
		t.Errorf("%+v came back as %+v", a, got)
	}
}

// refused checks both ways in: Validate guards a title that comes as JSON, and Unmarshal one from the network.
func refused(t *testing.T, a *Announcement) {
	t.Helper()
	if err := a.Validate(); !errors.Is(err, ErrAnnouncement) {
		t.Errorf("Validate gave %v", err)
	}
	if _, err := Unmarshal(a.Marshal()); !errors.Is(err, ErrAnnouncement) {
		t.Errorf("Unmarshal gave %v", err)
	}
}

func TestAnAnnouncementMayReachEachLimitButNotPassIt(t *testing.T) {
	for name, r := range announcementRanges {
		with := func(n int64) *Announcement {
			a := example()
			r.set(a, n)
			return a
		}
		t.Run(name+"/most", func(t *testing.T) { accepted(t, with(r.most)) })
		t.Run(name+"/more", func(t *testing.T) { refused(t, with(r.most+1)) })
		if r.least != noLeast {
			t.Run(name+"/least", func(t *testing.T) { accepted(t, with(r.least)) })
			t.Run(name+"/less", func(t *testing.T) { refused(t, with(r.least-1)) })
		}
	}
}

// Validate would refuse these too, but only after memory had been taken for a list of any length.
func TestAListIsRefusedAsSoonAsItPassesItsLimit(t *testing.T) {
	for name, tag := range map[string]int{
		"runs of blocks":       tagBlocks,
		"points of the curve":  tagDeadlines,
		"groups":               tagGroup,
		"points of the buffer": tagBuffer,
		"parts of the guide":   tagGuidePart,
	} {
		a := example()
		r := announcementRanges[name]
		r.set(a, r.most+1)

		_, err := Unmarshal(a.Marshal())
		expect(t, "the error for "+name, fmt.Sprint(err), fmt.Sprintf("invalid announcement: field %d is cut short or past its limit", tag))
	}
}

func TestABoxIsSentOnlyToRoutableIPv4Groups(t *testing.T) {
	places := map[string]func(*Announcement) *netip.AddrPort{
		"data":  func(a *Announcement) *netip.AddrPort { return &secondGroup(a).Addr },
		"home":  func(a *Announcement) *netip.AddrPort { return &a.Home },
		"pulse": func(a *Announcement) *netip.AddrPort { return &a.Pulse },
	}
	for group, allowed := range map[string]bool{
		"223.255.255.255:1":     false,
		"224.0.0.255:1":         false,
		"224.0.1.0:1":           true,
		"239.255.255.255:65535": true,
		"240.0.0.0:1":           false,
		"239.1.1.1:0":           false,
		"[ff05::1]:1":           false,
	} {
		for name, place := range places {
			t.Run(name+" on "+group, func(t *testing.T) {
				a := exampleWithGuide()
				*place(a) = netip.MustParseAddrPort(group)
				if allowed {
					accepted(t, a)
				} else {
					refused(t, a)
				}
			})
		}
	}
}

func TestHomeAndPulseComeTogether(t *testing.T) {
	group := netip.MustParseAddrPort("239.1.1.1:1")

	a := example()
	a.Home = group
	refused(t, a)

	a.Pulse = group
	accepted(t, a)

	a.Home = netip.AddrPort{}
	if err := a.Validate(); !errors.Is(err, ErrAnnouncement) {
		t.Errorf("a pulse without a home gave %v", err)
	}
}

func TestAllTextOfAnAnnouncementIsUTF8(t *testing.T) {
	for i := range 5 {
		a := example()
		texts := []*string{&a.Name, &a.Scheme, &a.RepairURL, &a.DemandURL, &a.GuideURL}
		*texts[i] = "塔"
		accepted(t, a)
		*texts[i] = "塔"[:2]
		refused(t, a)
	}
}

func TestACurveIsCheckedByItself(t *testing.T) {
	for name, curve := range map[string]Curve{
		"empty":            nil,
		"starts late":      {{Due: 1}, {Packet: 3, Due: 10}},
		"starts further":   {{Packet: 1}, {Packet: 3, Due: 10}},
		"too many packets": ConstantRate(mostPackets+1, time.Second),
	} {
		if curve.Validate() == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestAFieldThatIsCutShortIsRefused(t *testing.T) {
	a := exampleWithGuide()
	preloaded := examplePreloaded()
	a.Opening = preloaded.Opening
	a.Reception = preloaded.Reception
	a.Reception.LinkRate = 1e6

	// Text and the buffer's points may have any length, so a shorter value is as good.
	anyLength := []int{tagName, tagBuffer, tagScheme, tagRepairURL, tagGuideURL}
	for fields := (reader{rest: a.Marshal()}); fields.more(); {
		tag := fields.int()
		value := fields.bytes(fields.int())

		// The spoilt field follows a whole announcement, so that nothing else is wrong.
		whole := appendField(a.Marshal(), tag, value)
		if _, err := Unmarshal(whole[:len(whole)-1]); !errors.Is(err, ErrAnnouncement) {
			t.Errorf("field %d runs past the end of the body: %v", tag, err)
		}
		if slices.Contains(anyLength, tag) {
			continue
		}
		short := appendField(a.Marshal(), tag, value[:len(value)-1])
		if _, err := Unmarshal(short); !errors.Is(err, ErrAnnouncement) {
			t.Errorf("field %d lacks its last byte: %v", tag, err)
		}
	}
}

func TestDetailsMayReachEachLimitButNotPassIt(t *testing.T) {
	for name, c := range map[string]struct {
		most int64
		with func(n int64) Details
	}{
		"title":    {255, func(n int64) Details { return Details{Title: letters(n)} }},
		"plot":     {4 << 10, func(n int64) Details { return Details{Plot: letters(n)} }},
		"year":     {9999, func(n int64) Details { return Details{Year: int(n)} }},
		"tracks":   {64, func(n int64) Details { return Details{Tracks: make([]Track, n)} }},
		"PID":      {8191, func(n int64) Details { return Details{Tracks: []Track{{PID: int(n)}}} }},
		"codec":    {255, func(n int64) Details { return Details{Tracks: []Track{{Codec: letters(n)}}} }},
		"language": {255, func(n int64) Details { return Details{Tracks: []Track{{Language: letters(n)}}} }},
	} {
		most := c.with(c.most)
		if got, err := ParseDetails(most.Marshal()); !reflect.DeepEqual(got, most) {
			t.Errorf("%s at its limit came back as %+v, %v", name, got, err)
		}
		more := c.with(c.most + 1)
		if _, err := ParseDetails(more.Marshal()); !errors.Is(err, ErrGuide) {
			t.Errorf("%s past its limit gave %v", name, err)
		}
	}
}

func TestAllTextOfTheDetailsIsUTF8(t *testing.T) {
	for _, d := range []Details{{Plot: "\xff"}, {Tracks: []Track{{Codec: "\xff"}}}, {Tracks: []Track{{Language: "\xff"}}}} {
		if _, err := ParseDetails(d.Marshal()); !errors.Is(err, ErrGuide) {
			t.Errorf("%+v gave %v", d, err)
		}
	}
}

func TestAnIndexMayReachEachLimitButNotPassIt(t *testing.T) {
	const size = 1 << 20
	for name, c := range map[string]struct {
		most int64
		with func(n int64) Index
	}{
		"key frames": {32768, func(n int64) Index {
			x := make(Index, n)
			for i := range x {
				x[i].Offset = int64(i)
			}
			return x
		}},
		"bytes of tables": {4 << 10, func(n int64) Index { return Index{{Tables: make([]byte, n)}} }},
		"first offset":    {size - 1, func(n int64) Index { return Index{{Offset: n}} }},
		"first time":      {week.Milliseconds(), func(n int64) Index { return Index{{Time: time.Duration(n) * time.Millisecond}} }},
		"last time": {week.Milliseconds(), func(n int64) Index {
			return Index{{Time: time.Second}, {Offset: 1, Time: time.Duration(n) * time.Millisecond}}
		}},
		"distance to a jump": {1, func(n int64) Index { // in units of over half the title
			return Index{{}, {Offset: n * (size - 1), Discontinuity: true}}
		}},
	} {
		most := c.with(c.most)
		if got, err := ParseIndex(most.Marshal(), size); !reflect.DeepEqual(got, most) {
			t.Errorf("%s at its limit came back as %d other key frames, %v", name, len(got), err)
		}
		if _, err := ParseIndex(c.with(c.most+1).Marshal(), size); !errors.Is(err, ErrGuide) {
			t.Errorf("%s past its limit gave %v", name, err)
		}
	}
}

func TestAnEmptyIndexHasNoBytes(t *testing.T) {
	expect(t, "its length", len(Index{}.Marshal()), 0)
}

func TestAnIndexOutOfOrderIsRefused(t *testing.T) {
	unit := func(bytes int) []byte { return appendField(nil, tagUnit, appendInts(nil, bytes, 0)) }
	frames := func(values ...int64) []byte { return appendField(nil, tagKeyFrames, appendInts(nil, values...)) }

	for name, body := range map[string][]byte{
		"no unit":                    frames(0, 0),
		"a unit of zero":             unit(0),
		"a unit after key frames":    slices.Concat(unit(188), frames(0, 0), unit(188)),
		"two at one offset":          slices.Concat(unit(188), frames(0, 0, 0, 2)),
		"a jump at the same offset":  slices.Concat(unit(188), frames(0, 0, 1, 2)),
		"a time that falls":          slices.Concat(unit(188), frames(0, 20, 2, 21)),
		"a distance that wraps":      slices.Concat(unit(1<<30), frames(0, 0, 1<<35, 0)),
		"a change that wraps":        slices.Concat(unit(188), frames(0, 1<<59)),
		"a key frame without a time": slices.Concat(unit(188), frames(0)),
	} {
		if x, err := ParseIndex(body, 1<<31); !errors.Is(err, ErrGuide) {
			t.Errorf("%s: read %v, %v", name, x, err)
		}
	}
}

func TestAPageMayReachEachLimitButNotPassIt(t *testing.T) {
	home := netip.MustParseAddrPort("239.1.1.1:1")
	round := func(d time.Duration) []byte { return appendField(nil, tagPage, appendInts(nil, d.Milliseconds(), 0)) }
	listing := func(l Listing) []byte { return appendField(round(time.Second), tagListing, listingValue(l)) }

	for name, c := range map[string]struct{ good, bad []byte }{
		"shortest round": {round(time.Millisecond), round(0)},
		"longest round":  {round(time.Minute), round(time.Minute + time.Millisecond)},
		"first field":    {round(time.Second), nil},
		"shortest name":  {listing(Listing{Name: "x", Home: home}), listing(Listing{Home: home})},
		"longest name":   {listing(Listing{Name: letters(255), Home: home}), listing(Listing{Name: letters(256), Home: home})},
		"UTF-8":          {listing(Listing{Name: "塔", Home: home}), listing(Listing{Name: "\xff", Home: home})},
		"duration": {
			listing(Listing{Name: "x", Home: home, Duration: week}),
			listing(Listing{Name: "x", Home: home, Duration: week + time.Millisecond}),
		},
		"home": {
			listing(Listing{Name: "x", Home: netip.MustParseAddrPort("224.0.1.0:1")}),
			listing(Listing{Name: "x", Home: netip.MustParseAddrPort("224.0.0.255:1")}),
		},
	} {
		if _, err := ParseDirectoryPage(c.good); err != nil {
			t.Errorf("%s: the good page gave %v", name, err)
		}
		if _, err := ParseDirectoryPage(c.bad); !errors.Is(err, ErrDirectory) {
			t.Errorf("%s: the bad page gave %v", name, err)
		}
	}
}

func TestTheLongestSealedDatagramFillsItsMTU(t *testing.T) {
	const ipAndUDP = 28
	seal := DatagramSeal(testKey(t, 1), 7)
	for _, mtu := range []int{576, 1500} {
		body := make([]byte, BodyWithin(mtu))
		expect(t, "the sealed IP packet's length", ipAndUDP+len(seal.Datagram(nil, Header{}, body)), mtu)
		expect(t, "the MTU for a sealed body", MTUFor(len(body), true), mtu)
		expect(t, "the MTU for a body in the clear", MTUFor(len(body), false), ipAndUDP+len(inTheClear(Header{}, body)))
	}
	expect(t, "the body within a jumbo frame", BodyWithin(9000), MaxPacketSize)
	expect(t, "the MTU for the default packet", MTUFor(DefaultPacketSize, false), 1368)
}
