package headend

import (
	"bytes"
	"net/http"
	"net/netip"
	"slices"
	"testing"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestTheHandlerServesOnlyTitles(t *testing.T) {
	b := must(New(t.Context(), Config{URL: "http://192.0.2.1/"}, film("../a b", schedule.Options{})))
	url := b.Announcements()[0].RepairURL
	w := request(b, "GET", url, "", "Range", "bytes=1000-2999")
	if w.Code != http.StatusPartialContent || w.Header().Get("Content-Range") != "bytes 1000-2999/2500000" || !bytes.Equal(w.Body.Bytes(), noise(3000)[1000:]) {
		t.Errorf("%d, %v", w.Code, w.Header())
	}
	for _, path := range []string{"/", "/titles/", "/titles/a", "/titles/%2e%2e/%2e%2e/etc/passwd", url + "/demand"} {
		if w := request(b, "GET", path, ""); w.Code != http.StatusNotFound {
			t.Errorf("%s: %d", path, w.Code)
		}
	}
}

func TestAKeyedTitleNeedsProofAndIsSealed(t *testing.T) {
	key, other, program := must(ParseKey(wire.NewKeyText())), must(ParseKey(wire.NewKeyText())), film("a", schedule.Options{})
	b := must(New(t.Context(), Config{URL: "http://192.0.2.1", OnDemand: true, Key: key}, program))
	a, sum := b.Announcements()[0], program.Title.sum
	const ranges, lease = "bytes=1344-134399", "0 1000\n" // packets 1 to 99
	for _, proof := range []string{"", wire.Proof(wire.Key(other), sum, ranges), wire.Proof(wire.Key(key), sum, "bytes=0-1")} {
		repair, demand := request(b, "GET", a.RepairURL, "", "Range", ranges, "Authorization", proof), request(b, "POST", a.DemandURL, lease, "Authorization", proof)
		if repair.Code != http.StatusUnauthorized || demand.Code != http.StatusUnauthorized {
			t.Errorf("proof %q: %d and %d", proof, repair.Code, demand.Code)
		}
	}
	if w := request(b, "POST", a.DemandURL, lease, "Authorization", wire.Proof(wire.Key(key), sum, lease)); w.Code != http.StatusNoContent {
		t.Error(w.Code)
	}
	var got []byte
	body := request(b, "GET", a.RepairURL, "", "Range", ranges, "Authorization", wire.Proof(wire.Key(key), sum, ranges)).Body.Bytes()
	for i, chunk := range slices.Collect(slices.Chunk(body, 1344)) {
		got = append(got, must(wire.RepairSeal(wire.Key(key), sum).Open(chunk, wire.RepairContext(i+1)))...)
	}
	if !bytes.Equal(got, noise(131600)[1316:]) {
		t.Errorf("opened %d other bytes", len(got))
	}
}

func TestRepairURLNamesTheFile(t *testing.T) {
	title := &Title{fileName: "Amélie #1?.ts"}
	for base, want := range map[string]string{
		"http://cdn.example/films":                          "http://cdn.example/films/Am%C3%A9lie%20%231%3F.ts",
		"https://cdn.example/?token=1":                      "https://cdn.example/Am%C3%A9lie%20%231%3F.ts?token=1",
		"http://cdn.example/films/Am%C3%A9lie%20%231%3F.ts": "http://cdn.example/films/Am%C3%A9lie%20%231%3F.ts",
	} {
		if got, _ := (Config{RepairURL: base}).links().urls(title); got != want {
			t.Errorf("%s became %s", base, got)
		}
	}
}

func TestFaultyConfigurations(t *testing.T) {
	a := film("a", schedule.Options{})
	for _, c := range []Config{
		{OnDemand: true}, {RepairURL: "ftp://cdn.example"}, {RepairURL: "http://user:secret@cdn.example"},
		{RepairURL: "http://cdn.example", Key: must(ParseKey(wire.NewKeyText()))},
		{Group: netip.MustParseAddr("192.0.2.1")}, {Group: netip.MustParseAddr("239.255.255.254")}, {Group: netip.MustParseAddr("224.0.0.1")},
	} {
		if _, err := New(t.Context(), c, a); err == nil {
			t.Errorf("accepted %+v", c)
		}
	}
	if _, err := New(t.Context(), Config{}, a, a); err == nil {
		t.Error("accepted two titles of one name")
	}
}

func TestDefaultGroupsFollowTheNameNotTheLineup(t *testing.T) {
	a, b := film("a", schedule.Options{}), film("b", schedule.Options{})
	alone, together := must(New(t.Context(), Config{}, b)).Stats().Titles, must(New(t.Context(), Config{}, a, b)).Stats().Titles
	if !slices.Equal(alone[0].Groups, together[1].Groups) || slices.Contains(together[0].Groups, together[1].Groups[0]) {
		t.Errorf("%v alone, %v together", alone, together)
	}
}
