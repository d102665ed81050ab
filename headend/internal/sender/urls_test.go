package sender_test

import (
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// movingTransport changes its address at the end of a Flush, as an interface's does. It then forgets what it has sent.
type movingTransport struct {
	*ht.Recorder
	source netip.Addr
	next   atomic.Pointer[netip.Addr]
}

func (m *movingTransport) Source() netip.Addr { return m.source }

func (m *movingTransport) Flush() error {
	if next := m.next.Swap(nil); next != nil {
		m.source = *next
		m.Forget()
	}
	return nil
}

func TestOnlyURLsOfTheSendingAddressFollowIt(t *testing.T) {
	for given, want := range map[string]string{
		"http://192.0.2.1:81/192.0.2.1": "http://192.0.2.77:81/192.0.2.1/a.ts",
		"http://192.0.2.10/films":       "http://192.0.2.10/films/a.ts",
	} {
		synctest.Test(t, func(t *testing.T) {
			b := ht.Must(headend.New(t.Context(), headend.Config{URL: "http://192.0.2.1:8080", RepairURL: given, OnDemand: true}, ht.Film("a", schedule.Options{})))
			transport := &movingTransport{Recorder: &ht.Recorder{}, source: netip.MustParseAddr("192.0.2.1")}
			go func() { _ = b.Send(t.Context(), transport) }()
			time.Sleep(time.Second)
			transport.next.Store(new(netip.MustParseAddr("192.0.2.77")))
			time.Sleep(time.Second)
			synctest.Wait()
			heard := []wire.Announcement{b.Announcements()[0]}
			for _, s := range transport.Sent() {
				if len(s.Body) > 0 && s.Flags&wire.FlagDirectory == 0 {
					heard = append(heard, *ht.Must(new(wire.Assembler).Add(s.Header, s.Body)))
				}
			}
			for _, a := range heard {
				if len(heard) < 4 || a.RepairURL != want || !strings.HasPrefix(a.DemandURL, "http://192.0.2.77:8080/titles/") {
					t.Fatalf("one of %d announcements has %s and %s", len(heard), a.RepairURL, a.DemandURL)
				}
			}
		})
	}
}

func TestRepairURLNamesTheFile(t *testing.T) {
	film := ht.Brief("Amélie #1?")
	for base, want := range map[string]string{
		"http://cdn.example/films":                          "http://cdn.example/films/Am%C3%A9lie%20%231%3F.ts",
		"https://cdn.example/?token=1":                      "https://cdn.example/Am%C3%A9lie%20%231%3F.ts?token=1",
		"http://cdn.example/films/Am%C3%A9lie%20%231%3F.ts": "http://cdn.example/films/Am%C3%A9lie%20%231%3F.ts",
	} {
		b := ht.Must(headend.New(t.Context(), headend.Config{RepairURL: base}, film))
		if got := b.Announcements()[0].RepairURL; got != want {
			t.Errorf("%s became %s", base, got)
		}
	}
}
