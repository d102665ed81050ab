package wire

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestLaterFieldsAreSkipped(t *testing.T) {
	want := example()
	want.Reception.LinkRate = 1e6
	body := append(appendInts(nil, 1000, 3), "new"...)
	for fields := (reader{rest: want.Marshal()}); fields.more(); {
		tag := fields.int()
		value := slices.Clone(fields.bytes(fields.int()))
		if slices.Contains([]int{tagContent, tagStart, tagGroup, tagLinkRate}, tag) {
			value = appendInts(value, 12345)
		}
		body = append(appendInts(body, tag, len(value)), value...)
	}
	if got, err := Unmarshal(body); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestTheFirstSixFieldsAreRequired(t *testing.T) {
	for absent := tagName; absent <= tagLinkRate; absent++ {
		var body []byte
		for fields := (reader{rest: example().Marshal()}); fields.more(); {
			if tag, value := fields.int(), fields.bytes(fields.int()); tag != absent {
				body = append(appendInts(body, tag, len(value)), value...)
			}
		}
		if _, err := Unmarshal(body); errors.Is(err, ErrAnnouncement) != (absent <= tagGroup) {
			t.Errorf("without field %d: %v", absent, err)
		}
	}
}

func withGroups(count int) *Announcement {
	a := example()
	for g := a.Reception.Groups[0]; len(a.Reception.Groups) < count; {
		g.Addr = netip.AddrPortFrom(g.Addr.Addr().Next(), g.Addr.Port())
		a.Reception.Groups = append(a.Reception.Groups, g)
	}
	return a
}

func TestLimits(t *testing.T) {
	address := func(text string) func(*Announcement) {
		return func(a *Announcement) { a.Reception.Groups[0].Addr = netip.MustParseAddrPort(text) }
	}
	for name, spoil := range map[string]func(*Announcement){
		"no name":          func(a *Announcement) { a.Name = "" },
		"long name":        func(a *Announcement) { a.Name = strings.Repeat("x", MaxNameBytes+1) },
		"name not UTF-8":   func(a *Announcement) { a.Name = "\xff" },
		"long URL":         func(a *Announcement) { a.RepairURL = strings.Repeat("x", MaxURLBytes+1) },
		"huge":             func(a *Announcement) { a.Size = 1 << 60 },
		"size disagrees":   func(a *Announcement) { a.Size = 13 },
		"no packet size":   func(a *Announcement) { a.PacketSize = 0 },
		"too many packets": func(a *Announcement) { a.Blocks[0].Blocks = MaxPackets },
		"large block":      func(a *Announcement) { a.Blocks[0].Parity = 254 },
		"no curve":         func(a *Announcement) { a.Deadlines = nil },
		"flat curve":       func(a *Announcement) { a.Deadlines = Curve{{}, {3, time.Second}, {3, time.Minute}} },
		"endless":          func(a *Announcement) { a.Deadlines[1].Due = MaxDuration + 1 },
		"too many groups":  func(a *Announcement) { *a = *withGroups(MaxGroups + 1) },
		"no groups":        func(a *Announcement) { a.Reception.Groups = nil },
		"group twice":      func(a *Announcement) { a.Reception.Groups = slices.Repeat(a.Reception.Groups, 2) },
		"unicast":          address("192.0.2.9:7571"),
		"routing group":    address("224.0.0.5:7571"),
		"past the end":     func(a *Announcement) { a.Reception.Groups[0].End = 6 },
		"no tick":          func(a *Announcement) { a.Reception.Groups[0].Tick = 0 },
		"nothing at once":  func(a *Announcement) { a.Reception.Groups[0].Join = time.Second },
		"negative link":    func(a *Announcement) { a.Reception.LinkRate = -1 },
		"negative delay":   func(a *Announcement) { a.Reception.Delay = -1 },
	} {
		a := example()
		spoil(a)
		if err := a.Validate(); !errors.Is(err, ErrAnnouncement) {
			t.Errorf("%s: Validate gave %v", name, err)
		}
		if _, err := Unmarshal(a.Marshal()); !errors.Is(err, ErrAnnouncement) {
			t.Errorf("%s: Unmarshal gave %v", name, err)
		}
	}
}

func TestFragmentsAssembleInAnyOrderThroughAFlood(t *testing.T) {
	want := withGroups(MaxGroups)
	fragments := want.Fragments()
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(fragments), func(i, j int) { fragments[i], fragments[j] = fragments[j], fragments[i] })
	var assembler Assembler
	for revision := range uint64(1000) {
		if a, err := assembler.Add(Header{Number: 2, Position: revision}, []byte{1}); a != nil || err != nil {
			t.Fatal(a, err)
		}
	}
	var got *Announcement
	for _, f := range append(fragments[:1:1], fragments...) {
		if got != nil {
			t.Fatal("complete too early")
		}
		got, _ = assembler.Add(f.Header, f.Body)
	}
	if len(fragments) < 2 || !reflect.DeepEqual(got, want) || len(assembler.pending) > maxAssemblies {
		t.Errorf("%d fragments, %d pending, got %v", len(fragments), len(assembler.pending), got != nil)
	}
}

func TestJoinAtTheLastCycle(t *testing.T) {
	g := Group{Join: 10, Cycle: 4, Phase: 1}
	for origin, want := range map[time.Duration]time.Duration{99: 10, 100: 9, 101: 8, 102: 7, 103: 10} {
		if got := g.JoinAfter(origin); got != want {
			t.Errorf("origin %d: join after %d, want %d", origin, got, want)
		}
	}
}

func FuzzAnnouncement(f *testing.F) {
	f.Add(exampleWithGuide().Marshal())
	f.Add(examplePreloaded().Marshal())
	f.Add(example().Marshal())
	f.Add(withGroups(3).Marshal())
	f.Fuzz(func(t *testing.T, body []byte) {
		a, err := Unmarshal(body)
		if err != nil {
			return
		}
		if again, err := Unmarshal(a.Marshal()); !reflect.DeepEqual(again, a) {
			t.Fatalf("does not survive a round trip: %v", err)
		}
		geometry, last := NewGeometry(a.Blocks), a.Deadlines.Packets()-1
		if geometry.OfData(last).CodedEnd() != geometry.Coded() || a.Deadlines.DueBy(a.Deadlines.Due(last)) != last+1 {
			t.Fatal("the last packet is out of place")
		}
	})
}

func FuzzLeases(f *testing.F) {
	f.Add(FormatLeases([]Lease{{0, time.Second}, {5, time.Hour}}))
	f.Add("6 1\n-1 5\n0 99999999999999999999\n")
	f.Fuzz(func(t *testing.T, body string) {
		leases, _ := ParseLeases(body, 6)
		for _, l := range leases {
			if !within(l.Group, 0, 5) || !within(l.For, 0, MaxLease) {
				t.Fatalf("accepted %+v", l)
			}
		}
		if again, err := ParseLeases(FormatLeases(leases), 6); !slices.Equal(again, leases) {
			t.Fatalf("does not survive a round trip: %v", err)
		}
	})
}
