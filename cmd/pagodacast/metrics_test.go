package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

// scrape fetches a path from a port on a host's loopback. The status is 0 if nothing answers.
func scrape(host *nettest.Host, port int, path string) (status int, body string) {
	host.Do(func() {
		conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port))
		if err != nil {
			return
		}
		defer conn.Close()
		fmt.Fprintf(conn, "GET %s HTTP/1.0\r\n\r\n", path)
		if response, err := http.ReadResponse(bufio.NewReader(conn), nil); err == nil {
			defer response.Body.Close()
			text, _ := io.ReadAll(response.Body)
			status, body = response.StatusCode, string(text)
		}
	})
	return status, body
}

func TestMetricsFollowABroadcastAndAViewing(t *testing.T) {
	t.Parallel()
	const headEndPort, boxPort = 8080, 9100
	host := nettest.NewHost(t)
	film := tempFile(t, "film.bin", noise("film", 3_000_000))
	headEnd := serve(t, host, film, "--bitrate", "400k", "--http", fmt.Sprint("127.0.0.1:", headEndPort))
	box := start(t, host, "recv", "film", "--iface", "lo", "-o", filepath.Join(t.TempDir(), "out"), "--metrics", fmt.Sprint("127.0.0.1:", boxPort))
	answers := func(p *process, port int, path string, status int, pattern string) {
		t.Helper()
		p.await(fmt.Sprint("answer ", path, " with ", status, " ", pattern), func() bool {
			got, body := scrape(host, port, path)
			return got == status && regexp.MustCompile("(?m)^"+pattern).MatchString(body)
		})
	}
	answers(headEnd, headEndPort, "/healthz", http.StatusOK, "ok")
	answers(headEnd, headEndPort, "/metrics", http.StatusOK, "pagodacast_headend_datagrams_total [1-9]")
	answers(headEnd, headEndPort, "/metrics", http.StatusOK, `pagodacast_headend_groups_sending{title="film"} 6`)
	answers(box, boxPort, "/metrics", http.StatusOK, `pagodacast_receiver_read_bytes_total{title="film"} [1-9]`)
	answers(box, boxPort, "/healthz", http.StatusOK, "ok")

	headEnd.kill()
	answers(box, boxPort, "/healthz", http.StatusServiceUnavailable, "stalled")
	answers(box, boxPort, "/metrics", http.StatusOK, `pagodacast_receiver_stalls_total{title="film"} [1-9]`)
}

func TestMetricsKeepTitlesAsText(t *testing.T) {
	stats := headend.Stats{Titles: []headend.TitleStats{{Name: "a\"} 1\nup{\x1b\xff", Stopped: errors.New("gone")}}}
	routes := monitoringRoutes(func(m metrics) { m.putHeadEnd(stats) }, func() error { return errors.New("\x1b<script>") })
	get := func(path string) *httptest.ResponseRecorder {
		recorder := httptest.NewRecorder()
		routes.ServeHTTP(recorder, httptest.NewRequest(http.MethodGet, path, nil))
		return recorder
	}
	if body := get("/metrics").Body.String(); !strings.Contains(body, `title_up{title="a\"} 1\\nup{\\x1b`+"\uFFFD"+`"} 0`) {
		t.Error(body)
	}
	if r := get("/healthz"); r.Code != http.StatusServiceUnavailable || r.Body.String() != "\\x1b<script>\n" || !strings.HasPrefix(r.Header().Get("Content-Type"), "text/plain") {
		t.Errorf("%d %q", r.Code, r.Body)
	}
}
