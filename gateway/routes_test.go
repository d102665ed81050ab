package gateway_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/gateway"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
)

var asBrowser = []string{"Accept", "text/html,*/*;q=0.8", "User-Agent", "Mozilla/5.0"}

func described(title *headend.Title, d headend.Description) *headend.Title {
	return must(title, title.Describe(d))
}

func TestThePlaylistIsKodisAndWorksUnderAPrefix(t *testing.T) {
	setup{titles: []*headend.Title{described(clipTitle("my film", 1), headend.Description(clip.Describe()))}}.run(t, func(t *testing.T, r *rig) {
		const want = `#EXTM3U
#EXTINF:60 tvg-id="my%20film" tvg-logo="http://box/vod/titles/my%20film.jpg" media="true",Pagoda at Dusk (2026)
#EXT-X-PLAYLIST-TYPE:VOD
http://box/vod/titles/my%20film.m3u8
`
		for _, path := range []string{"/", "/playlist.m3u"} {
			if got := serve(http.StripPrefix("/vod", r), httptest.NewRequest(http.MethodGet, "http://box/vod"+path, nil)).Body.String(); got != want {
				t.Errorf("%s is\n%s", path, got)
			}
		}
		if poster := r.get("/titles/my%20film.jpg", http.StatusOK).Body.Bytes(); !bytes.HasPrefix(poster, []byte("\xff\xd8")) {
			t.Errorf("the poster is %.20q", poster)
		}
		if page := r.get("/", http.StatusOK, asBrowser...).Body.String(); !strings.Contains(page, `href="watch?title=my%20film"`) {
			t.Errorf("a browser gets %s", page)
		}
		if got := r.get("/", http.StatusOK, "Accept", "text/html, */*", "User-Agent", "Java/17").Body.String(); !strings.HasPrefix(got, "#EXTM3U") {
			t.Errorf("Java gets %s", got)
		}
	})
}

func TestALargeCatalogueIsListedAtOnceAndDescribedSoon(t *testing.T) {
	skipIfShort(t)
	var titles []*headend.Title
	for i := range 120 {
		title := must(headend.NewTitle(fmt.Sprint("film", i), fmt.Appendf(nil, "%20000d", i), 20_000))
		titles = append(titles, described(title, headend.Description{Title: "Described"}))
	}
	setup{titles: titles, plan: schedule.Options{Channels: 2}}.run(t, func(t *testing.T, r *rig) {
		asked := time.Now()
		if got := strings.Count(r.get("/", http.StatusOK).Body.String(), "#EXTINF"); got != 120 || time.Since(asked) > 4*time.Second {
			t.Errorf("%d titles were listed, after %v", got, time.Since(asked))
		}
		time.Sleep(15 * time.Second)
		if got := strings.Count(r.get("/", http.StatusOK).Body.String(), ",Described"); got != 120 {
			t.Errorf("%d titles were described", got)
		}
		if time.Sleep(5 * time.Second); len(r.network.Memberships()) > 0 {
			t.Errorf("an idle gateway is in %v", r.network.Memberships())
		}
	})
}

func TestASlowDirectoryIsListedWholeAndItsMissingHeadingsAreFetched(t *testing.T) {
	skipIfShort(t)
	// With names this long the directory takes over a second to go round, and its pages have no room for a long heading.
	const count = 240
	var titles []*headend.Title
	for i := range count {
		content := fmt.Appendf(nil, "%2000d", i)
		title := must(headend.NewTimedTitle(fmt.Sprintf("%0250d", i), bytes.NewReader(content), schedule.ConstantRateIn(188, 2000, time.Second)))
		heading := []string{"Listed", strings.Repeat("Fetched ", 30)}[i%2]
		titles = append(titles, described(title, headend.Description{Title: heading}))
	}
	setup{titles: titles, plan: schedule.Options{Channels: 2}}.run(t, func(t *testing.T, r *rig) {
		asked := time.Now()
		if got := strings.Count(r.get("/", http.StatusOK).Body.String(), ",Listed"); got != count/2 || time.Since(asked) > 5*time.Second {
			t.Errorf("%d titles were listed with their headings, after %v", got, time.Since(asked))
		}
		time.Sleep(15 * time.Second)
		if got := strings.Count(r.get("/", http.StatusOK).Body.String(), ",Fetched"); got != count/2 {
			t.Errorf("%d titles were described", got)
		}
		if time.Sleep(5 * time.Second); len(r.network.Memberships()) > 0 {
			t.Errorf("an idle gateway is in %v", r.network.Memberships())
		}
	})
}

func TestHostileTextStaysText(t *testing.T) {
	const name, hostile = `"><script>x:y?#`, `",<script>alert(1)</script> #EXT-X-TARGETDURATION:1`
	title := described(clipTitle(name, 1), headend.Description{Title: hostile, Plot: hostile + "\nsecond"})
	setup{titles: []*headend.Title{title}}.run(t, func(t *testing.T, r *rig) {
		const escaped = "%22%3E%3Cscript%3Ex%3Ay%3F%23"
		if list := r.get("/", http.StatusOK).Body.String(); strings.Count(list, `"`) != 6 || strings.Contains(list, "#EXT-X-TARGET") {
			t.Errorf("the playlist is %s", list)
		}
		for url, status := range map[string]int{"/": http.StatusOK, "/watch?title=" + escaped: http.StatusOK, "/watch?title=<script>": http.StatusNotFound} {
			if page := r.get(url, status, asBrowser...).Body.String(); strings.Contains(page, "<script>") || !strings.Contains(page, "&lt;script&gt;") {
				t.Errorf("%s is %s", url, page)
			}
		}
		r.open(escaped, "").segment(0)
		r.get("/titles/"+escaped+".jpg", http.StatusNotFound)
	})
}

func TestOnlyKnownNamesReachALoopbackGateway(t *testing.T) {
	for _, c := range []struct {
		hosts       []string
		local, host string
		admitted    bool
	}{
		{nil, "127.0.0.1", "127.0.0.1:7580", true},
		{nil, "::1", "[::1]:7580", true},
		{nil, "127.0.0.1", "LOCALHOST.:7580", true},
		{nil, "127.0.0.1", "evil.example:7580", false},
		{nil, "::1", "localhost.evil.example", false},
		{nil, "127.0.0.1", "127.0.0.1.evil.example", false},
		{nil, "192.0.2.7", "nas.example:7580", true},
		{[]string{"Box.example"}, "127.0.0.1", "box.example:7580", true},
		{[]string{"box.example"}, "192.0.2.7", "192.0.2.7:7580", true},
		{[]string{"box.example"}, "192.0.2.7", "evil.example", false},
	} {
		g := must(gateway.New(gateway.Config{Hosts: c.hosts}))
		ctx := context.WithValue(t.Context(), http.LocalAddrContextKey, &net.TCPAddr{IP: net.ParseIP(c.local)})
		w := serve(g, httptest.NewRequestWithContext(ctx, http.MethodGet, "http://"+c.host+"/status.json", nil))
		if g.Close(); (w.Code == http.StatusOK) != c.admitted {
			t.Errorf("%+v gave %d", c, w.Code)
		}
	}
}

func TestOnlyNamedOriginsMayRead(t *testing.T) {
	setup{config: gateway.Config{Origins: []string{"https://TV.example:443/"}}}.run(t, func(t *testing.T, r *rig) {
		for origin, want := range map[string]string{"https://tv.example": "https://tv.example", "http://tv.example": "", "https://tv.example.evil": "", "null": ""} {
			for _, method := range []string{http.MethodGet, http.MethodOptions} {
				w := r.ask(time.Second, method, "/status.json", "Origin", origin)
				if got := w.Header().Get("Access-Control-Allow-Origin"); got != want || want != "" && w.Code >= 300 {
					t.Errorf("%s from %s gave %d and allowed %q", method, origin, w.Code, got)
				}
			}
		}
	})
	for _, origin := range []string{"*", "null", "tv.example", "https://*.example", "https://tv.example/page", ""} {
		if _, err := gateway.New(gateway.Config{Origins: []string{origin}}); err == nil {
			t.Errorf("%q was taken for an origin", origin)
		}
	}
}

func TestStatusAndHealth(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		r.get("/healthz", http.StatusOK)
		p := r.open("film", "")
		p.play(0, 3, time.Minute)
		var status gateway.Status
		if err := json.NewDecoder(r.get("/status.json", http.StatusOK).Body).Decode(&status); err != nil || len(status.Viewings) != 1 {
			t.Fatalf("%+v: %v", status, err)
		}
		v := status.Viewings[0]
		if v.Title != "film" {
			t.Errorf("the title is %q", v.Title)
		}
		if v.State != "playing" {
			t.Errorf("the state is %q", v.State)
		}
		if !v.HLS {
			t.Error("the viewing is not said to be HLS")
		}
		if v.Position < 4 {
			t.Errorf("the position is %v s", v.Position)
		}
		if v.Bytes == 0 {
			t.Error("no bytes are counted")
		}
		if status.Totals.Bytes != v.Bytes {
			t.Errorf("the total is %d bytes, and the only viewing's %d", status.Totals.Bytes, v.Bytes)
		}
		own := "/players/" + strings.Split(p.urls[0], "/")[4]
		r.get(own, http.StatusOK)
		r.ask(time.Second, http.MethodDelete, own)
		r.network.SetBroadcast(nil)
		time.Sleep(5 * time.Second)
		if after := r.Status(); len(after.Viewings) > 0 || after.Totals.Bytes < status.Totals.Bytes {
			t.Errorf("after the player stopped: %+v", after)
		}
		r.get(own, http.StatusNoContent)
		r.get("/healthz", http.StatusServiceUnavailable)
	})
}
