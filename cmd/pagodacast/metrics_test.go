package main

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"regexp"
	"testing"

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
