package wire

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// The golden bytes are the examples of docs/protocol-catalogue.md. Boxes in the field depend on them: never change them.
const (
	goldenIndex    = "0104bc01f8020203504154030b00009203a01fc80100034f"
	goldenDetails  = "01034869210202da0f03064120626f782e040b0281020361616303656e67"
	goldenFields   = "0c0cefc0a00e1d92efc0a00f1d920d22bc17db46924bd58ce7695731671171c41982237a76e52eccca70d7071e250c72021e0e12687474703a2f2f3139322e302e322e312f67"
	goldenPage     = "504701110000000000000000000000000000000077f2e9570103c801000213efc0a00e1d92793a6ada517fa71eac02026869"
	goldenPulse    = "504701019256128600000000793a6ada517fa71e087b92b6"
	goldenFragment = "504701219256128600000000bc17db46924bd58c172fce0a"
)

func exampleIndex() Index {
	tables := []byte("PAT")
	return Index{
		{Offset: 376, Tables: tables},
		{Time: 2 * time.Second, Offset: 38164, Tables: tables},
		{Time: 4 * time.Second, Offset: 56964, Tables: tables},
		{Time: 5960 * time.Millisecond, Offset: 57152, Tables: tables, Discontinuity: true},
	}
}

func exampleDetails() Details {
	return Details{Title: "Hi!", Year: 2010, Plot: "A box.", Tracks: []Track{{TrackAudio, 257, "aac", "eng"}}}
}

func exampleWithGuide() *Announcement {
	a, details := example(), exampleDetails()
	a.Home = UsualHome(DefaultAnnounceGroup(), a.Name)
	a.Pulse = netip.AddrPortFrom(a.Home.Addr().Next(), a.Home.Port())
	a.Guide, a.GuideURL = []GuidePart{DescribePart(PartDetails, details.Marshal())}, "http://192.0.2.1/g"
	return a
}

func TestGoldenCatalogue(t *testing.T) {
	a, details := exampleWithGuide(), exampleDetails()
	listing := Listing{Name: a.Name, Duration: a.Deadlines.Duration(), Revision: Revision(a.Marshal()), Home: a.Home}
	pages, _ := Directory(DirectoryPage{Listings: []Listing{listing}}, a.PacketSize)
	fragment := a.GuideFragments(a.Guide[0], details.Marshal())[0]
	for golden, got := range map[string][]byte{
		goldenIndex:    exampleIndex().Marshal(),
		goldenDetails:  details.Marshal(),
		goldenFields:   a.Marshal()[len(example().Marshal()):],
		goldenPage:     inTheClear(pages[0].Header, pages[0].Body),
		goldenPulse:    inTheClear(Pulse(a.Content, listing.Revision), nil),
		goldenFragment: inTheClear(fragment.Header, fragment.Body)[:HeaderSize],
	} {
		if fmt.Sprintf("%x", got) != golden {
			t.Errorf("wrote %x for %s", got, golden)
		}
	}
	if group := DirectoryGroup(DefaultAnnounceGroup()); group.String() != "239.192.80.199:7570" {
		t.Errorf("the directory is on %v", group)
	}
	if got, err := Unmarshal(a.Marshal()); !reflect.DeepEqual(got, a) {
		t.Errorf("read %+v, %v", got, err)
	}
	if got, err := ParseDetails(details.Marshal()); !reflect.DeepEqual(got, details) {
		t.Errorf("read %+v, %v", got, err)
	}
}

func TestAnyIndexComesBackAsItWas(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var x Index
		frame, unit := KeyFrame{Offset: random.Int64N(1000)}, []int64{1, 188, 192}[random.IntN(3)]
		for range random.IntN(20) + 1 {
			if random.IntN(5) == 0 {
				frame.Tables = []byte{byte(random.Int())}
			}
			frame.Time += time.Duration(random.IntN(3000)) * time.Millisecond
			frame.Offset, frame.Discontinuity = frame.Offset+unit*(1+random.Int64N(1<<30)), random.IntN(9) == 0
			x = append(x, frame)
		}
		if got, err := ParseIndex(x.Marshal(), frame.Offset+1); !reflect.DeepEqual(got, x) {
			t.Fatalf("%v came back as %v, %v", x, got, err)
		}
		if _, err := ParseIndex(x.Marshal(), frame.Offset); !errors.Is(err, ErrGuide) {
			t.Fatalf("a key frame beyond the title: %v", err)
		}
	}
}

func TestADirectoryOfAnySizeKeepsToItsRateAndPacketSize(t *testing.T) {
	for _, titles := range []int{0, 1, 200, 1024} {
		for _, packetSize := range []int{4, 564, DefaultPacketSize} {
			var want, got []Listing
			for i := range titles {
				name := strings.Repeat("x", MaxNameBytes>>(i%8))
				want = append(want, Listing{Name: name, Duration: MaxDuration, Revision: uint64(i), Home: UsualHome(DefaultAnnounceGroup(), name)})
			}
			pages, round := Directory(DirectoryPage{Listings: want, Unlisted: true, URL: strings.Repeat("u", maxPageURL)}, packetSize)
			var bits float64
			for _, f := range pages {
				page, err := ParseDirectoryPage(f.Body)
				if err != nil {
					t.Fatal(err)
				}
				if page.Round != round {
					t.Fatalf("a page gives a round of %v, want %v", page.Round, round)
				}
				if !page.Unlisted {
					t.Fatal("a page lacks the unlisted flag")
				}
				if len(f.Body) > max(packetSize, shortestFragment) {
					t.Fatalf("a page of %d bytes, with packets of %d", len(f.Body), packetSize)
				}
				got, bits = append(got, page.Listings...), bits+float64(8*(len(f.Body)+IPAndUDPHeaders+HeaderSize+SealOverhead))
			}
			if !slices.Equal(got, want) || len(pages) == 0 || bits/round.Seconds() > 1.01*directoryRate {
				t.Errorf("%d titles: %d came back, at %.0f b/s", titles, len(got), bits/round.Seconds())
			}
		}
	}
}

func TestAPartAssemblesInAnyOrderDespiteAForgery(t *testing.T) {
	a, body := example(), bytes.Repeat([]byte("poster"), 1000)
	part := DescribePart(PartPoster, body)
	fragments, assembler := a.GuideFragments(part, body), a.AssemblePart(part)
	assembler.Add(fragments[3].Header, make([]byte, MaxPacketSize))
	slices.Reverse(fragments)
	for i, f := range slices.Concat(fragments, fragments) {
		if got := assembler.Add(f.Header, f.Body); (got != nil) != (i == 2*len(fragments)-1) || got != nil && !bytes.Equal(got, body) {
			t.Fatalf("fragment %d gave %d bytes", i, len(got))
		}
	}
}

func TestGuideLimits(t *testing.T) {
	for name, spoil := range map[string]func(*Announcement){
		"a part twice":     func(a *Announcement) { a.Guide = append(a.Guide, a.Guide[0]) },
		"a huge part":      func(a *Announcement) { a.Guide[0].Size = MaxPartBytes + 1 },
		"no such kind":     func(a *Announcement) { a.Guide[0].Kind = 16 },
		"a guide, no home": func(a *Announcement) { a.Home, a.Pulse = netip.AddrPort{}, netip.AddrPort{} },
		"a unicast pulse":  func(a *Announcement) { a.Pulse = netip.MustParseAddrPort("192.0.2.1:1") },
		"a long guide URL": func(a *Announcement) { a.GuideURL = strings.Repeat("x", MaxURLBytes+1) },
	} {
		a := exampleWithGuide()
		spoil(a)
		if _, err := Unmarshal(a.Marshal()); !errors.Is(err, ErrAnnouncement) {
			t.Errorf("%s: %v", name, err)
		}
	}
	for i, d := range []Details{{Title: "\xff"}, {Plot: strings.Repeat("x", MaxPlotBytes+1)}, {Year: 10000}, {Tracks: make([]Track, MaxTracks+1)}} {
		if _, err := ParseDetails(d.Marshal()); !errors.Is(err, ErrGuide) {
			t.Errorf("details %d: %v", i, err)
		}
	}
}

func FuzzDirectory(f *testing.F) {
	f.Add(unhex(f, goldenPage)[HeaderSize:])
	f.Add(unhex(f, goldenEpisodePage))
	f.Fuzz(func(t *testing.T, body []byte) {
		page, _ := ParseDirectoryPage(body)
		pages, _ := Directory(page, DefaultPacketSize)
		var again []Listing
		for _, written := range pages {
			read, _ := ParseDirectoryPage(written.Body)
			again = append(again, read.Listings...)
		}
		if !slices.Equal(again, page.Listings) {
			t.Errorf("%v came back as %v", page.Listings, again)
		}
	})
}

func FuzzGuide(f *testing.F) {
	f.Add(unhex(f, goldenIndex), uint32(60000))
	f.Add(unhex(f, goldenLeadIns), uint32(60000))
	f.Add(unhex(f, goldenDetails), uint32(1))
	f.Add(unhex(f, goldenEpisode), uint32(1))
	f.Fuzz(func(t *testing.T, body []byte, size uint32) {
		details, _ := ParseDetails(body)
		if again, err := ParseDetails(details.Marshal()); err != nil || !reflect.DeepEqual(again, details) {
			t.Errorf("%v came back as %v, %v", details, again, err)
		}
		x, _ := ParseIndex(body, int64(size)<<6)
		for i, frame := range x {
			switch {
			case frame.Offset < 0 || frame.Offset >= int64(size)<<6:
				t.Fatalf("key frame %d of %v lies outside the title", i, x)
			case frame.Time < 0:
				t.Fatalf("key frame %d of %v is shown before the start", i, x)
			case i > 0 && frame.Offset <= x[i-1].Offset:
				t.Fatalf("the offset does not rise at key frame %d of %v", i, x)
			case i > 0 && frame.Time < x[i-1].Time:
				t.Fatalf("the time falls at key frame %d of %v", i, x)
			}
		}
		a := example()
		part := DescribePart(PartIndex, []byte("index"))
		h := a.GuideFragments(part, []byte("index"))[0].Header
		h.Number = size
		if got := a.AssemblePart(part).Add(h, body); got != nil && string(got) != "index" {
			t.Errorf("assembled %q", got)
		}
	})
}

func TestOnlyAPartsOwnFragmentsAreTaken(t *testing.T) {
	a := example()
	body := bytes.Repeat([]byte("x"), 2*376)
	part := DescribePart(PartPoster, body)
	fragments := a.GuideFragments(part, body)
	expect(t, "the count of fragments", len(fragments), 2)

	for name, spoil := range map[string]func(*Header){
		"an announcement's": func(h *Header) { h.Flags = FlagAnnouncement },
		"another title's":   func(h *Header) { h.Content++ },
		"another part's":    func(h *Header) { h.Position++ },
		"one past the last": func(h *Header) { h.Number = 2 },
		"a repeated one":    func(h *Header) { h.Number = 0 },
	} {
		assembler := a.AssemblePart(part)
		assembler.Add(fragments[0].Header, fragments[0].Body)

		// If this were taken, its zeros would spoil the part.
		h := fragments[1].Header
		spoil(&h)
		assembler.Add(h, make([]byte, 376))

		if got := assembler.Add(fragments[1].Header, fragments[1].Body); !bytes.Equal(got, body) {
			t.Errorf("after %s, got %d bytes", name, len(got))
		}
	}
}

func TestALongFragmentDoesNotSpoilTheNext(t *testing.T) {
	a := example()
	body := bytes.Repeat([]byte("x"), 2*376)
	part := DescribePart(PartPoster, body)
	fragments := a.GuideFragments(part, body)

	assembler := a.AssemblePart(part)
	assembler.Add(fragments[1].Header, fragments[1].Body)
	if got := assembler.Add(fragments[0].Header, slices.Concat(fragments[0].Body, []byte("more"))); !bytes.Equal(got, body) {
		t.Errorf("got %d bytes", len(got))
	}
}

// A box works out where a fragment belongs from the packet size, so both ends must agree.
func TestAPartIsCutAtThePacketSizeWithinBounds(t *testing.T) {
	a := example()
	body := make([]byte, 3000)
	for packetSize, want := range map[int]int{375: 376, 377: 377, 1343: 1343, 1345: 1344} {
		a.PacketSize = packetSize
		expect(t, "a fragment's length", len(a.GuideFragments(DescribePart(PartPoster, body), body)[0].Body), want)
	}
}

func TestAPartIsFoundByItsKind(t *testing.T) {
	poster := DescribePart(PartPoster, []byte("JPEG"))
	a := exampleWithGuide()
	a.Guide = append(a.Guide, poster)

	if got, found := a.Part(PartPoster); got != poster || !found {
		t.Errorf("the poster is %+v, %v", got, found)
	}
	if got, found := a.Part(PartIndex); found {
		t.Errorf("found an index: %+v", got)
	}
}

func TestAnUnknownKindOfTrackIsTakenAsOther(t *testing.T) {
	for kind, want := range []TrackKind{TrackOther, TrackVideo, TrackAudio, TrackSubtitles, TrackOther} {
		sent := Details{Tracks: []Track{{Kind: TrackKind(kind)}}}
		got, err := ParseDetails(sent.Marshal())
		if err != nil {
			t.Fatal(err)
		}
		expect(t, "the kind", got.Tracks[0].Kind, want)
	}
}

func TestLaterFieldsOfPagesAndGuidesAreSkipped(t *testing.T) {
	later := appendField(nil, 1000, []byte("new"))

	if got, err := ParseDetails(slices.Concat(later, unhex(t, goldenDetails))); !reflect.DeepEqual(got, exampleDetails()) {
		t.Errorf("the details are %+v, %v", got, err)
	}
	if got, err := ParseIndex(slices.Concat(later, unhex(t, goldenIndex)), 60000); !reflect.DeepEqual(got, exampleIndex()) {
		t.Errorf("the index is %+v, %v", got, err)
	}

	const laterFlag, laterValue = 2, 99
	listing := Listing{Name: "hi", Duration: time.Second, Revision: 7, Home: exampleWithGuide().Home}
	body := appendField(later, tagPage, appendInts(nil, 200, laterFlag, laterValue))
	body = appendField(body, tagListing, append(listingValue(listing), later...))
	want := DirectoryPage{Round: 200 * time.Millisecond, Listings: []Listing{listing}}
	if got, err := ParseDirectoryPage(body); !reflect.DeepEqual(got, want) {
		t.Errorf("the page is %+v, %v", got, err)
	}
}

func TestALargeDirectoryIsSentAsOftenAsItsRateAllows(t *testing.T) {
	listing := Listing{Name: "hi", Home: exampleWithGuide().Home}
	pages, round := Directory(DirectoryPage{Listings: slices.Repeat([]Listing{listing}, 5000)}, 376)

	seal := DatagramSeal(testKey(t, 1), 0)
	bits := 0
	for _, page := range pages {
		bits += 8 * (IPAndUDPHeaders + len(seal.Datagram(nil, page.Header, page.Body)))
	}
	if rate := float64(bits) / round.Seconds(); rate < 396_000 || rate > 400_400 {
		t.Errorf("%d pages in %v take %.0f b/s, want 400 kb/s", len(pages), round, rate)
	}
}
