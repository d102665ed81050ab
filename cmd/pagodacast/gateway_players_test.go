package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/pagodacast/pagodacast/gateway"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

const (
	tinyLength  = 16 * time.Second
	tinyFPS     = 10
	playlistURL = gatewayURL + "/titles/film.m3u8"
	hlsJS       = "../../bin/hls.js/hls.min.js"
)

// tinyFilm costs next to nothing to decode. It has B-frames, and a key frame every second.
func tinyFilm(t *testing.T) film {
	path := convertClip(t, "film.ts", tinyLength, strings.Fields("-s 160x90 -r 10 -g 10 -sc_threshold 0 -c:v libx264 -preset veryfast -threads 1 -c:a copy -muxrate 300k")...)
	return film{name: "film", path: path}
}

func (g gatewayClient) status() gateway.Status {
	return fromJSON[gateway.Status](g.t, g.get(gatewayURL+"/status.json", http.StatusOK))
}

func TestStockPlayersPlayAndSeekThroughTheGateway(t *testing.T) {
	if testing.Short() {
		t.Skip("the race detector would only slow the players' machine; package gateway's tests run under it")
	}
	s, f := newSite(t), tinyFilm(t)
	s.broadcast(f, "--channels", "4", "--loss", "3%", "--http", ":8080")
	boxFor := func(t *testing.T, name string, flags ...string) (*nettest.Host, gatewayClient) {
		box := s.AddHost(name)
		t.Parallel()
		return box, startGateway(t, box, flags...)
	}
	t.Run("ffmpeg", func(t *testing.T) {
		box, g := boxFor(t, "ffmpeg")
		checkFFmpeg(t, box, g, f)
	})
	t.Run("Chromium on the gateway's page, without repair", func(t *testing.T) {
		box, g := boxFor(t, "chromium", "--no-repair")
		box.Lose(0.01)
		browser := openBrowser(t, box, gatewayURL+"/")
		inPage[bool](t, browser, `document.querySelector('.heading').textContent === 'film' || Promise.reject('no poster')`)
		visit(t, browser, inPage[string](t, browser, `document.querySelector('.posters a').href`))
		checkVideo(t, browser, g)
		if chart := inPage[string](t, browser, `document.getElementById('measured').getAttribute('d')`); !strings.Contains(chart, "L") || strings.Contains(chart, "NaN") {
			t.Errorf("the chart is %q", chart)
		}
	})
	t.Run("hls.js on another origin", func(t *testing.T) {
		const origin = "http://localhost:3000"
		if _, err := os.Stat(hlsJS); err != nil {
			nettest.Unavailable(t, "hls.js is not installed; .ci/hlsjs does that")
		}
		box, g := boxFor(t, "hlsjs", "--allow-origin", origin)
		box.Lose(0.01)
		serveHLSJS(t, box, "127.0.0.1:3000")
		browser := openBrowser(t, box, origin)
		checkVideo(t, browser, g)
	})
}

func checkFFmpeg(t *testing.T, box *nettest.Host, g gatewayClient, f film) {
	// pictures gives their checksums, and what ffmpeg said.
	pictures := func(input ...string) (sums []string, sound int, log string) {
		got := decodeOn(t, box, append([]string{"-v", "debug"}, input...)...).wait().succeeded()
		for line := range strings.Lines(got.stdout) {
			if strings.HasPrefix(line, "0,") {
				sums = append(sums, strings.Split(line, ",")[5])
			}
		}
		return sums, strings.Count(got.stdout, "\n1,"), got.stderr
	}
	want, wantSound, _ := pictures("-i", f.path)
	got, sound, log := pictures("-i", playlistURL)
	if len(want) < tinyFPS*15 || !slices.Equal(got, want) || sound != wantSound {
		t.Errorf("%d pictures and %d frames of sound differ from the file's %d and %d", len(got), sound, len(want), wantSound)
	}
	var length float64
	_, stated, _ := strings.Cut(log, "Duration: 00:00:")
	if _, err := fmt.Sscanf(stated, "%f", &length); err != nil || (seconds(length)-tinyLength).Abs() > 500*time.Millisecond {
		t.Errorf("the duration is %.5s s", stated)
	}
	if strings.Contains(log, "Continuity check failed") {
		t.Error("ffmpeg found a break in the continuity counters")
	}
	// The seek goes to the middle of a segment, and ffmpeg starts at that picture or the next key frame.
	sought, _, _ := pictures("-ss", "11.5", "-i", playlistURL)
	if skipped := len(want) - len(sought); skipped < 11*tinyFPS || skipped > 12.5*tinyFPS || !slices.Equal(sought, want[skipped:]) {
		t.Errorf("a seek to 11.5 s gave %d of the %d pictures, or others", len(sought), len(want))
	}
	if metrics := g.get(gatewayURL+"/metrics", http.StatusOK); !strings.Contains(metrics, "\npagodacast_gateway_viewings_total 2\n") {
		t.Errorf("two runs of ffmpeg did not make two viewings: %+v", g.status())
	}
}

// A tab is a page of a browser.
type tab struct{ ctx context.Context }

// openBrowser runs Chromium inside a host. It is driven through pipes, which need no network.
func openBrowser(t *testing.T, host *nettest.Host, url string) tab {
	inHost := host.Command(nettest.Tool(t, "chromium"))
	launcher := putFile(t, t.TempDir()+"/chromium", fmt.Appendf(nil, "#!/bin/sh\nexec '%s' \"$@\"\n", strings.Join(inHost.Args, "' '")))
	if err := os.Chmod(launcher, 0o755); err != nil {
		t.Fatal(err)
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(launcher), chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("no-proxy-server", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("autoplay-policy", "no-user-gesture-required"), chromedp.WindowSize(400, 300))
	ctx, stop := context.WithTimeout(context.Background(), 2*patience)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { closeTab(); stopBrowser(); stop() })
	visit(t, tab{ctx}, url)
	return tab{ctx}
}

func visit(t *testing.T, browser tab, url string) {
	t.Helper()
	if err := chromedp.Do(browser.ctx, chromedp.Navigate(url)); err != nil {
		t.Fatal(err)
	}
}

func inPage[T any](t *testing.T, browser tab, script string) T {
	t.Helper()
	result, err := chromedp.Run(browser.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func serveHLSJS(t *testing.T, host *nettest.Host, address string) {
	routes := http.NewServeMux()
	routes.HandleFunc("/hls.js", func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, hlsJS) })
	routes.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><video autoplay></video><script src="hls.js"></script>
			<script>const hls = new Hls(); hls.loadSource(%q); hls.attachMedia(document.querySelector('video'))</script>`, playlistURL)
	})
	var listener net.Listener
	var err error
	if host.Do(func() { listener, err = net.Listen("tcp", address) }); err != nil {
		t.Fatal(err)
	}
	server := &http.Server{Handler: routes}
	go server.Serve(listener) //nolint:errcheck // it ends by Close
	t.Cleanup(func() { server.Close() })
}

// viewingScript plays, seeks forward and plays, and seeks back and plays. A rebuffering is a wait in the
// middle of playing with nothing buffered ahead; a decoder that lacks the CPU waits with plenty.
const viewingScript = `(async () => {
	const video = document.querySelector('video'), result = {Rebuffered: [], Pictures: [], Overshoot: []};
	const until = done => new Promise((resolve, reject) => {
		const look = () => video.error ? reject(video.error.message) : done() ? resolve() : setTimeout(look, 50);
		look();
	});
	const holds = time => Array.from({length: video.buffered.length}).some((_, i) => video.buffered.start(i) <= time && time < video.buffered.end(i));
	let playing = false;
	video.addEventListener('waiting', () => playing && !holds(video.currentTime + 0.5) && result.Rebuffered.push(video.currentTime));
	for (const [from, to] of [[0, 5], [11, 13.5], [1, 2.5]]) {
		const pictures = video.getVideoPlaybackQuality().totalVideoFrames;
		if (from > 0) video.currentTime = from;
		await until(() => !video.seeking && video.currentTime > from + 0.3);
		playing = true;
		await until(() => video.currentTime >= to);
		playing = false;
		result.Pictures.push(video.getVideoPlaybackQuality().totalVideoFrames - pictures);
		result.Overshoot.push(video.currentTime - to);
	}
	return {...result, Duration: video.duration};
})()`

func checkVideo(t *testing.T, browser tab, g gatewayClient) {
	t.Helper()
	got := inPage[struct {
		Duration   float64
		Rebuffered []float64
		Pictures   []int
		Overshoot  []float64
	}](t, browser, viewingScript)
	if (seconds(got.Duration) - tinyLength).Abs() > 500*time.Millisecond {
		t.Errorf("the browser gives a duration of %.2f s, want %v", got.Duration, tinyLength)
	}
	if slices.Min(got.Pictures) < tinyFPS {
		t.Errorf("the browser decoded %v pictures, want at least %d in each part", got.Pictures, tinyFPS)
	}
	if status := g.status(); status.Totals.Viewings != 1 {
		t.Errorf("one browser did not make one viewing: %+v", status)
	}

	if nettest.Timed() && len(got.Rebuffered) > 0 {
		t.Errorf("the browser ran dry at %v s", got.Rebuffered)
	}
	if nettest.Timed() && slices.Max(got.Overshoot) >= 2 {
		t.Errorf("the browser jumped %v s past the ends of the parts", got.Overshoot)
	}
}
