package main

import (
	"context"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

const gatewayURL = "http://127.0.0.1:7580"

// A gatewayClient is a gateway on a host, and a player beside it.
type gatewayClient struct {
	*process
	client *http.Client
}

func startGateway(t *testing.T, host *nettest.Host, flags ...string) gatewayClient {
	t.Helper()
	return gatewayOn(host, start(t, host, append([]string{"gateway"}, flags...)...))
}

func gatewayOn(host *nettest.Host, p *process) gatewayClient {
	p.t.Helper()
	p.awaitLog(gatewayURL + "/playlist.m3u")
	dial := func(_ context.Context, network, address string) (conn net.Conn, err error) {
		host.Do(func() { conn, err = net.Dial(network, address) })
		return conn, err
	}
	return gatewayClient{p, &http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}, Timeout: patience}}
}

func (g gatewayClient) open(url string) (status int, body io.ReadCloser) {
	g.t.Helper()
	response, err := g.client.Get(url)
	if err != nil {
		g.t.Fatal(err)
	}
	return response.StatusCode, response.Body
}

func (g gatewayClient) get(url string, wantStatus int) string {
	g.t.Helper()
	status, body := g.open(url)
	defer body.Close()
	text, err := io.ReadAll(body)
	if err != nil || status != wantStatus {
		g.t.Fatalf("%s gave status %d, want %d; %v: %.200q", url, status, wantStatus, err, text)
	}
	return string(text)
}

func TestFFmpegPlaysTheGatewaysPlainStream(t *testing.T) {
	const length = 3 * time.Second
	s, f := newSite(t), cutOfClip(t, "my film", length)
	s.broadcast(f, "--channels", "3")
	box := s.AddHost("box")
	g := startGateway(t, box)

	const url = gatewayURL + "/titles/my%20film.ts"
	if got, want := g.get(gatewayURL+"/playlist.m3u", http.StatusOK), "\n"+gatewayURL+"/titles/my%20film.m3u8\n"; !strings.HasSuffix(got, want) {
		t.Fatalf("the playlist is %q, want it to end in %q", got, want)
	}
	decoder := decodeOn(t, box, "-i", url)
	// The film's only key frame follows its first three packets, of which two are the PAT and the PMT.
	if tail := g.get(url+"?start=2s", http.StatusOK); tail != f.content[188:] {
		t.Errorf("starting at 2 s gave %d of %d bytes", len(tail), len(f.content))
	}
	decodedCleanly(t, decoder, length)

	g.get(url+"?start=1h", http.StatusBadRequest)
	g.get(gatewayURL+"/etc/passwd", http.StatusNotFound)
	if got := g.get(gatewayURL+"/titles/other.ts", http.StatusNotFound); !strings.Contains(got, `"my film"`) {
		t.Errorf("the refusal does not say what is on the air: %s", got)
	}
	g.interrupt().succeeded()
}

func TestTheGatewayLimitsItsStreamsAndFreesAbandonedOnes(t *testing.T) {
	s, f := newSite(t), endlessFilm(t, "film")
	s.broadcast(f, "--channels", "2")
	box := s.AddHost("box")
	g := startGateway(t, box, "--max-streams", "1")

	const url = gatewayURL + "/titles/film.ts"
	status, first := g.open(url)
	if refusal := g.get(url, http.StatusServiceUnavailable); status != http.StatusOK || !strings.Contains(refusal, "--max-streams") {
		t.Errorf("the first stream got %d and the second %q", status, refusal)
	}
	nettest.Eventually(t, "the gateway to join", func() bool { return len(box.Memberships()) > 1 })
	first.Close()
	box.AwaitMemberships()
	nettest.Eventually(t, "a free stream", func() bool {
		status, body := g.open(url)
		body.Close()
		return status == http.StatusOK
	})
}

func TestAStreamThatFailsDoesNotLookComplete(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 20*time.Second)
	headEnd := s.broadcast(f)
	_, body := startGateway(t, s.AddHost("box"), "--timeout", "3s").open(gatewayURL + "/titles/film.ts")
	defer body.Close()
	headEnd.kill()
	if got, err := io.ReadAll(body); err == nil || !strings.HasPrefix(f.content, string(got)) {
		t.Errorf("the response ended after %d bytes with %v", len(got), err)
	}
}

func TestHostileTitlesStayText(t *testing.T) {
	s, folder := newSite(t), t.TempDir()
	names := []string{"a\n#EXTVLCOPT:run=x\nfile:secret", "\x1b]0;title\a\x1b[2J", "<script>alert(1)&\"'", "..", `..\..%2f?x=#y`, "\u202egnp.exe\r"}
	films := map[string]bool{}
	for _, name := range names {
		content := noise(name, 20_000)
		films[string(content)] = true
		putFile(t, filepath.Join(folder, name+".bin"), content)
	}
	paths, _ := filepath.Glob(filepath.Join(folder, "*"))
	headEnd := serve(t, s.headEnd, append(paths, "--bitrate", "400k", "--channels", "2")...)
	box := s.AddHost("box")
	g := startGateway(t, box)

	playlist := g.get(gatewayURL+"/playlist.m3u", http.StatusOK)
	lines := strings.Split(strings.TrimSuffix(playlist, "\n"), "\n")[1:]
	if len(lines) != 3*len(names) {
		t.Fatalf("the playlist of %d titles is %q", len(names), playlist)
	}
	for entry := range slices.Chunk(lines, 3) {
		if !strings.HasPrefix(entry[0], "#EXTINF:") || !strings.HasPrefix(entry[2], gatewayURL+"/titles/") {
			t.Fatalf("the playlist has the entry %q", entry)
		}
		delete(films, g.get(entry[2], http.StatusOK))
	}
	if len(films) != 0 {
		t.Errorf("%d films could not be reached from the playlist", len(films))
	}

	listing, refusal := start(t, box, "list"), tuneIn(t, box, film{name: "other"}, "--timeout", "1s")
	for _, shown := range []string{playlist, listing.wait().succeeded().stdout, refusal.wait().stderr, headEnd.stdout.String(), headEnd.stderr.String()} {
		if strings.ContainsAny(shown, "\x1b\a\r\u202e") || strings.Contains(shown, "\nfile:") {
			t.Errorf("a title got out as control characters: %q", shown)
		}
	}
}
