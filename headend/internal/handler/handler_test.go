package handler_test

import (
	"bytes"
	"net/http"
	"testing"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestTheHandlerServesOnlyTitles(t *testing.T) {
	b := ht.Must(headend.New(t.Context(), headend.Config{URL: "http://192.0.2.1/"}, ht.Film("../a b", schedule.Options{})))
	url := b.Announcements()[0].RepairURL
	w := ht.Request(b, "GET", url, "", "Range", "bytes=1000-2999")
	if w.Code != http.StatusPartialContent || w.Header().Get("Content-Range") != "bytes 1000-2999/2500000" || !bytes.Equal(w.Body.Bytes(), ht.Noise(3000)[1000:]) {
		t.Errorf("%d, %v", w.Code, w.Header())
	}
	for _, path := range []string{"/", "/titles/", "/titles/a", "/titles/%2e%2e/%2e%2e/etc/passwd", url + "/demand", wire.AnnouncementPath(7), "/titles/announcements/x"} {
		if w := ht.Request(b, "GET", path, ""); w.Code != http.StatusNotFound {
			t.Errorf("%s: %d", path, w.Code)
		}
	}
}

func TestAKeyedTitleNeedsProofAndIsSealed(t *testing.T) {
	key := ht.Must(headend.ParseKey(wire.NewKeyText()))
	other := ht.Must(headend.ParseKey(wire.NewKeyText()))
	program := ht.Film("a", schedule.Options{})
	b := ht.Must(headend.New(t.Context(), headend.Config{URL: "http://192.0.2.1", OnDemand: true, Key: key}, program))
	a := b.Announcements()[0]
	sum := a.SHA256
	const ranges, lease = "bytes=1344-134399", "0 1000\n" // packets 1 to 99
	for _, proof := range []string{"", wire.Proof(wire.Key(other), sum, ranges), wire.Proof(wire.Key(key), sum, "bytes=0-1")} {
		repair := ht.Request(b, "GET", a.RepairURL, "", "Range", ranges, "Authorization", proof)
		demand := ht.Request(b, "POST", a.DemandURL, lease, "Authorization", proof)
		if repair.Code != http.StatusUnauthorized || demand.Code != http.StatusUnauthorized {
			t.Errorf("proof %q: %d and %d", proof, repair.Code, demand.Code)
		}
		if w := ht.Request(b, "GET", wire.AnnouncementPath(wire.Revision(a.Marshal())), "", "Authorization", proof); w.Code != http.StatusUnauthorized {
			t.Errorf("proof %q: %d for the announcement", proof, w.Code)
		}
	}
	if w := ht.Request(b, "POST", a.DemandURL, lease, "Authorization", wire.Proof(wire.Key(key), sum, lease)); w.Code != http.StatusNoContent {
		t.Error(w.Code)
	}

	body := ht.Request(b, "GET", a.RepairURL, "", "Range", ranges, "Authorization", wire.Proof(wire.Key(key), sum, ranges)).Body.Bytes()
	if len(body) != 99*1344 {
		t.Errorf("the reply has %d bytes", len(body))
	}
	if got := openPackets(key, a, 1, body); !bytes.Equal(got, ht.Noise(131600)[1316:]) {
		t.Errorf("opened %d other bytes", len(got))
	}
}
