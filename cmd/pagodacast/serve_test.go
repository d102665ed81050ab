package main

import (
	"net/http"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/receiver"
)

// awaitAnswer waits until a head-end with --http :8080 answers a path with a line that begins like the pattern.
func (s site) awaitAnswer(headEnd station, path string, status int, pattern string) {
	s.t.Helper()
	headEnd.await("answer "+path+" with "+pattern, func() bool {
		got, body := scrape(s.headEnd, 8080, path)
		return got == status && regexp.MustCompile("(?m)^"+pattern).MatchString(body)
	})
}

func TestAHeadEndWithNoCarrierIsNotHealthy(t *testing.T) {
	s := newSite(t)
	headEnd := s.broadcast(newFilm(t, "film", 2*time.Second), "--channels", "2", "--http", ":8080")
	s.awaitAnswer(headEnd, "/healthz", http.StatusOK, "ok")
	s.headEnd.Unplug()
	s.awaitAnswer(headEnd, "/healthz", http.StatusServiceUnavailable, ".*eth0: the interface has no carrier")
	for _, metric := range []string{"healthy 0", `groups_sending{title="film"} 0`, "dropped_datagrams_total [1-9]"} {
		s.awaitAnswer(headEnd, "/metrics", http.StatusOK, "pagodacast_headend_"+metric)
	}
	s.headEnd.Replug()
	s.awaitAnswer(headEnd, "/metrics", http.StatusOK, "pagodacast_headend_healthy 1")
}

func TestAHeadEndBehindAShaperIsNotHealthy(t *testing.T) {
	s := newSite(t)
	s.headEnd.Run("tc", strings.Fields("qdisc add dev eth0 root tbf rate 600kbit burst 8k latency 20ms")...)
	headEnd := s.broadcast(newFilm(t, "film", 2*time.Second), "--channels", "2", "--http", ":8080")
	s.awaitAnswer(headEnd, "/healthz", http.StatusServiceUnavailable, "the interface's queue dropped")
	s.awaitAnswer(headEnd, "/metrics", http.StatusOK, "pagodacast_headend_dropped_datagrams_total [1-9]")
}

func ip(host *nettest.Host, line string) { host.Run("ip", strings.Fields(line)...) }

// awaitSender waits until a box hears the film from an address.
func awaitSender(t *testing.T, headEnd station, box *nettest.Host, sender string) {
	t.Helper()
	headEnd.await("send from "+sender, func() bool {
		title, err := receiver.Find(t.Context(), "film", configOn(box))
		return err == nil && title.Sender() == netip.MustParseAddr(sender)
	})
}

func TestRepairAndDemandFollowTheHeadEndsAddress(t *testing.T) {
	t.Parallel()
	for _, listen := range []string{":8080", "192.0.2.1:8080"} {
		t.Run(listen, func(t *testing.T) {
			s, f := newSite(t), newFilm(t, "film", 2*time.Second)
			box := s.AddHost("box")
			headEnd := s.broadcast(f, "--channels", "2", "--http", listen, "--on-demand")
			ip(s.headEnd, "address flush dev eth0")
			ip(s.headEnd, "address add 192.0.2.77/24 dev eth0")
			awaitSender(t, headEnd, box, "192.0.2.77")
			if report := tuneIn(t, box, f, "--instant").gotExactBytes(); report.RepairedBytes == 0 {
				t.Errorf("the box had no repair: %+v", report)
			}
		})
	}
}

func TestALinkLocalAddressIsALastResort(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 2*time.Second)
	box := s.AddHost("box")
	box.Sysctl("net.ipv4.conf.all.rp_filter", "0")
	box.Sysctl("net.ipv4.conf.eth0.rp_filter", "0")
	ip(s.headEnd, "address flush dev eth0")
	ip(s.headEnd, "address add 169.254.7.7/16 scope link dev eth0")
	headEnd := s.broadcast(f, "--channels", "2")
	awaitSender(t, headEnd, box, "169.254.7.7")
	ip(s.headEnd, "address add 192.0.2.1/24 dev eth0")
	ip(s.headEnd, "address add 192.0.2.9/24 dev eth0")
	awaitSender(t, headEnd, box, "192.0.2.1")

	for sender, flags := range map[string][]string{"192.0.2.1": nil, "192.0.2.9": {"--source", "192.0.2.9"}, "169.254.7.7": {"--source", "169.254.7.7"}} {
		headEnd.kill()
		headEnd = s.broadcast(f, append(flags, "--channels", "2", "--http", ":8080")...)
		headEnd.awaitLog("Serving HTTP at http://" + sender + ":8080")
		awaitSender(t, headEnd, box, sender)
	}
	start(t, s.headEnd, "serve", f.path, "--iface", "eth0", "--source", "192.0.2.8").wait().failed(exitWrongCall, "--source", "192.0.2.8", "192.0.2.9")
}

func TestASourceThatIsGoneIsNotReplaced(t *testing.T) {
	s := newSite(t)
	headEnd := s.broadcast(newFilm(t, "film", 2*time.Second), "--channels", "2", "--http", ":8080", "--source", "192.0.2.1")
	ip(s.headEnd, "address add 198.51.100.1/24 dev eth0")
	ip(s.headEnd, "address delete 192.0.2.1/24 dev eth0")
	s.awaitAnswer(headEnd, "/healthz", http.StatusServiceUnavailable, ".*cannot send from 192.0.2.1; it has 198.51.100.1")
	ip(s.headEnd, "address add 192.0.2.1/24 dev eth0")
	s.awaitAnswer(headEnd, "/healthz", http.StatusOK, "ok")
}

func TestDSCPMarksEveryDatagram(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 2*time.Second)
	box := s.AddHost("box")
	box.Run("nft", "table ip wall { chain in { type filter hook prerouting priority 0; meta l4proto udp ip dscp != af41 drop; }; }")
	s.broadcast(f, "--channels", "2", "--dscp", "AF41")
	tuneIn(t, box, f).gotExactBytes()
}

func TestDSCPTakesNumbersAndNames(t *testing.T) {
	const refused = -1
	for text, want := range map[string]int{"0": 0, "63": 63, "ef": 46, "cs0": 0, "CS5": 40, "af11": 10, "af43": 38, "64": refused, "-1": refused, "af44": refused, "cs8": refused, "": refused} {
		if got, err := parseDSCP(text); (err != nil) != (want == refused) || err == nil && got != want {
			t.Errorf("%q: %d, %v", text, got, err)
		}
	}
}

func TestASealedFilmCrossesANarrowPath(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 2*time.Second)
	box, key := s.AddHost("box"), tempFile(t, "key", []byte("pagodacast-key-1:"+strings.Repeat("ab", 32)))
	ip(box, "link set eth0 mtu 576")
	s.broadcast(f, "--channels", "24", "--bandwidth", "3", "--mtu", "576", "--key-file", key)
	tuneIn(t, box, f, "--key-file", key).gotExactBytes()
}

func TestAnInterfaceThatIsTooNarrowIsNamed(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 2*time.Second)
	ip(s.headEnd, "link set eth0 mtu 1280")
	start(t, s.headEnd, "serve", f.path, "--iface", "eth0", "--mtu", "1400").wait().failed(exitWrongCall, "eth0", "--mtu 1280")
	s.broadcast(f, "--channels", "2").awaitLog("datagrams need an MTU of 1368 and eth0 has 1280")
}

func TestPlanCountsTheHeadersOfShortPackets(t *testing.T) {
	for mtu, packet := range map[string]float64{"9000": 1316, "1396": 1316, "1395": 1128, "576": 376} {
		plan := fromJSON[planReport](t, execute(t, "plan", "--duration", "1m", "--bitrate", "1M", "--mtu", mtu, "--json").succeeded().stdout)
		if got, want := plan.WireRate/plan.PayloadRate, (packet+52)/packet; got < want-1e-9 || got > want+1e-9 {
			t.Errorf("--mtu %s: headers add %.4f, want %.4f", mtu, got, want)
		}
	}
	execute(t, "plan", "--duration", "1m", "--bitrate", "1M", "--mtu", "575").failed(exitWrongCall, "--mtu", "576")
}
