package gateway_test

import (
	"bytes"
	"context"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/gateway"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

const tsPacket = 188

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("plays for too long for the race detector")
	}
}

// setup describes a rig. By default the built-in clip is on the air as "film", without repair.
type setup struct {
	titles []*headend.Title
	plan   schedule.Options
	repair bool
	link   receivertest.Impairments
	config gateway.Config
}

// rig is a gateway on an in-memory network, in virtual time.
type rig struct {
	*gateway.Gateway
	t       *testing.T
	network *receivertest.Network
	plan    *schedule.Plan
}

func clipTitle(name string, times int) *headend.Title {
	return must(headend.NewTitle(name, bytes.Repeat(clip.Bytes(), times), 0))
}

var usualTitle = sync.OnceValue(func() *headend.Title { return clipTitle("film", 1) })

func (s setup) run(t *testing.T, test func(*testing.T, *rig)) {
	t.Helper()
	if s.titles == nil {
		s.titles = []*headend.Title{usualTitle()}
	}
	s.plan.Margin, s.plan.Loss = schedule.DefaultMargin, schedule.DefaultLoss
	var programs []headend.Program
	for _, title := range s.titles {
		programs = append(programs, headend.Program{Title: title, Plan: must(schedule.New(title.Timing, s.plan))})
	}
	synctest.Test(t, func(t *testing.T) {
		var c headend.Config
		if s.repair {
			c.URL = receivertest.URL
		}
		s.link.Delay = 5 * time.Millisecond
		r := &rig{t: t, plan: programs[0].Plan, network: receivertest.NewNetwork(must(headend.New(t.Context(), c, programs...)), s.link)}
		s.config.Receiver.Network, s.config.Receiver.Transport = r.network, r.network
		r.Gateway = must(gateway.New(s.config))
		defer func() {
			if r.Close(); len(r.network.Memberships()) > 0 {
				t.Errorf("a closed gateway is still in %v", r.network.Memberships())
			}
		}()
		test(t, r)
	})
}

// response also knows the longest that its client heard nothing, and whether it was cut off.
type response struct {
	*httptest.ResponseRecorder
	heard   time.Time
	silence time.Duration
	cut     bool
}

func (r *response) Write(p []byte) (int, error) {
	r.silence, r.heard = max(r.silence, time.Since(r.heard)), time.Now()
	return r.ResponseRecorder.Write(p)
}

func serve(handler http.Handler, request *http.Request) (w *response) {
	w = &response{ResponseRecorder: httptest.NewRecorder(), heard: time.Now()}
	defer func() {
		if why := recover(); why == http.ErrAbortHandler { //nolint:errorlint // as net/http compares it
			w.cut = true
		} else if why != nil {
			panic(why)
		}
	}()
	handler.ServeHTTP(w, request)
	return w
}

// ask gives up after patience. Headers come as names and values.
func (r *rig) ask(patience time.Duration, method, url string, headers ...string) *response {
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	request := httptest.NewRequestWithContext(ctx, method, url, nil)
	for header := range slices.Chunk(headers, 2) {
		request.Header.Set(header[0], header[1])
	}
	return serve(r, request)
}

func (r *rig) get(url string, status int, headers ...string) *response {
	r.t.Helper()
	w := r.ask(10*time.Minute, http.MethodGet, url, headers...)
	if w.Code != status || w.cut {
		r.t.Fatalf("%s gave %d, want %d; cut off: %v; %.200q; %+v", url, w.Code, status, w.cut, w.Body, r.Status())
	}
	return w
}

// player fetches whole segments, as hls.js does.
type player struct {
	*rig
	agent string
	urls  []string
	// starts has one more time than there are segments.
	starts []time.Duration
	// silence is the longest that a request heard nothing.
	silence time.Duration
}

func (r *rig) open(name, agent string) *player {
	r.t.Helper()
	p := &player{rig: r, agent: agent, starts: []time.Duration{0}}
	for line := range strings.Lines(r.get("/titles/"+name+".m3u8", http.StatusOK).Body.String()) {
		if length, ok := strings.CutPrefix(line, "#EXTINF:"); ok {
			p.starts = append(p.starts, p.starts[len(p.starts)-1]+must(time.ParseDuration(strings.TrimRight(length, ",\n")+"s")))
		} else if line[0] != '#' {
			p.urls = append(p.urls, "/titles/"+strings.TrimSpace(line))
		}
	}
	return p
}

func (p *player) try(n int, patience time.Duration) *response {
	return p.ask(patience, http.MethodGet, p.urls[n], "User-Agent", p.agent)
}

func (p *player) segment(n int) []byte {
	p.t.Helper()
	w := p.get(p.urls[n], http.StatusOK, "User-Agent", p.agent)
	if length := w.Header().Get("Content-Length"); length != strconv.Itoa(w.Body.Len()) {
		p.t.Fatalf("segment %d has %d bytes, and says %s", n, w.Body.Len(), length)
	}
	p.silence = max(p.silence, w.silence)
	return w.Body.Bytes()
}

// jump is play from the very end of the segment before first, which is the worst place to land.
func (p *player) jump(first, end int, buffer time.Duration) (wait time.Duration) {
	p.t.Helper()
	asked := time.Now()
	p.segment(first - 1)
	wait = time.Since(asked)
	return wait + p.play(first, end, buffer)
}

// play shows segments first to end-1, holding up to buffer ahead, and returns the wait for the first.
// It fails unless each is there half a second before it is shown.
func (p *player) play(first, end int, buffer time.Duration) (wait time.Duration) {
	p.t.Helper()
	asked := time.Now()
	p.segment(first)
	wait, zero := time.Since(asked), time.Now().Add(-p.starts[first])
	for n := first + 1; n < end; n++ {
		time.Sleep(time.Until(zero.Add(p.starts[n] - buffer)))
		if p.segment(n); time.Until(zero.Add(p.starts[n])) < 500*time.Millisecond {
			p.t.Fatalf("segment %d came %v before it was needed: %+v", n, time.Until(zero.Add(p.starts[n])), p.Status())
		}
	}
	return wait
}

func (r *rig) viewing() gateway.Viewing {
	r.t.Helper()
	viewings := r.Status().Viewings
	if len(viewings) != 1 {
		r.t.Fatalf("there are %d viewings", len(viewings))
	}
	return viewings[0]
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
