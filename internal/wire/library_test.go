package wire

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// The golden bytes are the examples of docs/protocol-catalogue.md. Boxes in the field depend on them: never change them.
const (
	goldenWebVTT = "WEBVTT\n\n00:00:00.100 --> 00:00:00.200\nSalut\n"
	// Another version of Go may compress the same file to other bytes, so these are only read.
	goldenSubtitle    = "1f8b08000000000002030b77750a0b09e1e23230b002233d430303055d5d3b05b8809181015770624e69091700b97d5e032c000000"
	goldenEpisode     = "0103466f670202da0f050a010207486172626f7572062a1707a1356933d136574d483a69e87a8528e0abfbd4110a0b7a8c2d2eca8aa4ff35010266720451756169"
	goldenEpisodePage = "0103c801000230efc0a00e1d920000000000000007ac0210486172626f7572202d205330314530320107da0f0003466f670204010207000310687474703a2f2f3139322e302e322e31"
)

func exampleEpisode(t testing.TB) Details {
	body := DescribePart(PartSubtitle, unhex(t, goldenSubtitle))
	subtitle := Subtitle{Language: "fr", Name: "Quai", Forced: true, Size: body.Size, SHA256: body.SHA256}
	return Details{Title: "Fog", Year: 2010, Series: "Harbour", Season: 1, Episode: 2, Subtitles: []Subtitle{subtitle}}
}

func TestGoldenEpisode(t *testing.T) {
	details := exampleEpisode(t)
	expect(t, "the details", fmt.Sprintf("%x", details.Marshal()), goldenEpisode)
	if got, err := ParseDetails(unhex(t, goldenEpisode)); !reflect.DeepEqual(got, details) {
		t.Errorf("the details are read as %+v, %v", got, err)
	}

	listing := Listing{Name: "Harbour - S01E02", Duration: 300 * time.Millisecond, Revision: 7, Home: exampleWithGuide().Home, Heading: details.Heading()}
	page := DirectoryPage{Round: 200 * time.Millisecond, URL: "http://192.0.2.1", Listings: []Listing{listing}}
	pages, _ := Directory(page, DefaultPacketSize)
	expect(t, "the page", fmt.Sprintf("%x", pages[0].Body), goldenEpisodePage)
	if got, err := ParseDirectoryPage(unhex(t, goldenEpisodePage)); !reflect.DeepEqual(got, page) {
		t.Errorf("the page is read as %+v, %v", got, err)
	}
	expect(t, "the announcement's path", AnnouncementPath(7), "/titles/announcements/0000000000000007")

	if got, err := UnpackSubtitle(unhex(t, goldenSubtitle)); string(got) != goldenWebVTT {
		t.Errorf("the subtitle is read as %q, %v", got, err)
	}
}

func TestAHeadingThatFitsNoPageIsLeftOut(t *testing.T) {
	long := func(letter string) string { return strings.Repeat(letter, MaxLabelBytes) }
	listing := Listing{Name: long("n"), Home: exampleWithGuide().Home, Heading: Heading{Title: long("t"), Series: long("s")}}

	for packetSize, want := range map[int]Heading{DefaultPacketSize: listing.Heading, shortestFragment: {}} {
		pages, _ := Directory(DirectoryPage{Listings: []Listing{listing}, URL: strings.Repeat("u", maxPageURL+1)}, packetSize)
		page, err := ParseDirectoryPage(pages[0].Body)
		if err != nil {
			t.Fatal(err)
		}
		expect(t, "the heading", page.Listings[0].Heading, want)
		expect(t, "a URL that is too long", page.URL, "")
	}
}

func TestAHeadingMayPartFromItsNameWithinACharacter(t *testing.T) {
	listing := Listing{Name: "Marée", Home: exampleWithGuide().Home, Heading: Heading{Title: "Marès"}}
	pages, _ := Directory(DirectoryPage{Listings: []Listing{listing}}, DefaultPacketSize)
	if page, err := ParseDirectoryPage(pages[0].Body); !slices.Equal(page.Listings, []Listing{listing}) {
		t.Errorf("it is read as %+v, %v", page, err)
	}
}

func TestAMalformedHeadingSpoilsItsPage(t *testing.T) {
	line := listingValue(Listing{Name: "é", Home: exampleWithGuide().Home})
	for name, value := range map[string][]byte{
		"more shared than the name has": appendInts(nil, 2010, 3, 0),
		"half a character":              appendInts(nil, 2010, 1, 0),
		"a year past the limit":         appendInts(nil, MaxYear+1, 0, 0),
		"a title past the limit":        appendCounted(appendInts(nil, 2010, 2), strings.Repeat("x", MaxLabelBytes)),
	} {
		body := appendField(nil, tagPage, appendInts(nil, 200, 0))
		body = appendField(body, tagListing, appendField(slices.Clone(line), tagLineTitle, value))
		if _, err := ParseDirectoryPage(body); !errors.Is(err, ErrDirectory) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestDetailsPastALimitOfSubtitlesAreRefused(t *testing.T) {
	one := exampleEpisode(t).Subtitles[0]
	huge := one
	huge.Size = MaxPartBytes + 1

	for name, subtitles := range map[string][]Subtitle{"too many": slices.Repeat([]Subtitle{one}, MaxSubtitles+1), "too large": {huge}, "empty": {{}}} {
		details := Details{Subtitles: subtitles}
		if _, err := ParseDetails(details.Marshal()); !errors.Is(err, ErrGuide) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func gzipped(text string) []byte {
	var body bytes.Buffer
	packer := gzip.NewWriter(&body)
	_, _ = packer.Write([]byte(text))
	_ = packer.Close()
	return body.Bytes()
}

func TestOnlyWebVTTWithinTheLimitIsUnpacked(t *testing.T) {
	for name, body := range map[string][]byte{
		"not gzip":   []byte(goldenWebVTT),
		"cut short":  gzipped(goldenWebVTT)[:30],
		"not WebVTT": gzipped("<html>"),
		"not UTF-8":  gzipped("WEBVTT\xff"),
		"too large":  gzipped("WEBVTT" + strings.Repeat("\n", MaxWebVTTBytes)),
	} {
		if _, err := UnpackSubtitle(body); !errors.Is(err, ErrGuide) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestASubtitleThatDoesNotCompressToAPartIsRefused(t *testing.T) {
	noise := make([]byte, MaxPartBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	if _, err := new(Subtitle).Pack(noise); err == nil || !strings.Contains(err.Error(), "256 KiB") {
		t.Errorf("got %v", err)
	}
}
