package receiver_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// webServer is a Transport that answers with a handler and notes each request.
type webServer struct {
	handler http.HandlerFunc
	mu      sync.Mutex
	times   []time.Time
	hosts   []string
}

func (s *webServer) RoundTrip(r *http.Request) (*http.Response, error) {
	s.mu.Lock()
	s.times, s.hosts = append(s.times, time.Now()), append(s.hosts, r.URL.Host)
	s.mu.Unlock()
	w := httptest.NewRecorder()
	s.handler(w, r)
	return w.Result(), r.Context().Err()
}

func serving(data []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(data))
	}
}

// lossyRig needs repair from its first seconds on.
func lossyRig(t *testing.T, repairURL string, handler func(data []byte) http.HandlerFunc) (*rig, *webServer) {
	r := setup{title: steady(1000, 20*time.Second), headEnd: headend.Config{RepairURL: repairURL}, link: receivertest.Impairments{Loss: 0.25}}.start(t)
	server := &webServer{handler: handler(r.data)}
	r.config.Transport = server
	return r, server
}

func TestACleanNetworkFetchesNothingAndPlannedLossNothingEither(t *testing.T) {
	for _, o := range []schedule.Options{robust(), {Margin: schedule.DefaultMargin}, {Scheme: "gfdpb", Margin: schedule.DefaultMargin}} {
		_, view := simulation(t, steady(6000, time.Minute), o, receivertest.SimulationOptions{Repair: true})
		for seed := range uint64(10) {
			link := receivertest.Impairments{Seed: seed, Jitter: 30 * time.Millisecond, Duplicate: 0.01, Loss: o.Loss * float64(seed%2)}
			if stats := view(receivertest.Viewing{At: time.Duration(seed) * 3 * time.Second, Link: link}); stats.RepairedBytes != 0 || stats.Stalls != 0 {
				t.Errorf("%+v, seed %d: %+v", o, seed, stats)
			}
		}
	}
}

func TestRepairRidesOutHeavyLossAndALongOutage(t *testing.T) {
	sweep(t)
	for _, key := range []receiver.Key{{}, must(receiver.ParseKey(wire.NewKeyText()))} {
		for seed := range uint64(4) {
			synctest.Test(t, func(t *testing.T) {
				outage := receivertest.Outage{After: time.Second << seed, For: 10 * time.Second}
				r := setup{
					headEnd: headend.Config{URL: receivertest.URL, Key: key},
					link:    receivertest.Impairments{Seed: seed, Loss: 0.1, Delay: 5 * time.Millisecond, Outages: []receivertest.Outage{outage}},
				}.start(t)
				events := r.events()
				stats := r.watch()
				requests := int64(len(events(receiver.EventRepaired)))
				if stats.Stalls != 0 {
					t.Errorf("seed %d: it stalled: %+v", seed, stats)
				}
				if stats.RepairedBytes > int64(len(r.data))*2/3 {
					t.Errorf("seed %d: it fetched %d of %d bytes", seed, stats.RepairedBytes, len(r.data))
				}
				if stats.RepairedBytes < 3*packetSize*requests {
					t.Errorf("seed %d: %d requests brought only %d bytes", seed, requests, stats.RepairedBytes)
				}
				if requests == 0 {
					t.Errorf("seed %d: it made no request", seed)
				}
			})
		}
	}
}

func TestRepairServersThatMisbehaveNeverCauseWrongBytes(t *testing.T) {
	status := func(code int) func([]byte) http.HandlerFunc {
		return func([]byte) http.HandlerFunc {
			return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
		}
	}
	for name, c := range map[string]struct {
		handler      func([]byte) http.HandlerFunc
		helps        bool
		mostRequests int
	}{
		"ignores Range": {helps: true, mostRequests: 200, handler: func(data []byte) http.HandlerFunc {
			return func(w http.ResponseWriter, r *http.Request) {
				r.Header.Del("Range")
				serving(data)(w, r)
			}
		}},
		"sends another range": {mostRequests: 25, handler: func(data []byte) http.HandlerFunc {
			return func(w http.ResponseWriter, r *http.Request) {
				r.Header.Set("Range", "bytes=-1")
				serving(data)(w, r)
			}
		}},
		"cuts the body short": {mostRequests: 25, handler: func(data []byte) http.HandlerFunc {
			return func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Content-Length", strconv.Itoa(len(data)))
			}
		}},
		"hangs": {mostRequests: 25, handler: func([]byte) http.HandlerFunc {
			return func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }
		}},
		"404":           {mostRequests: 15, handler: status(http.StatusNotFound)},
		"416":           {mostRequests: 15, handler: status(http.StatusRequestedRangeNotSatisfiable)},
		"503":           {mostRequests: 25, handler: status(http.StatusServiceUnavailable)},
		"a longer file": {mostRequests: 15, handler: func(data []byte) http.HandlerFunc { return serving(append([]byte{0}, data...)) }},
		"another file":  {mostRequests: 30, handler: func(data []byte) http.HandlerFunc { return serving(noise(9, len(data))) }},
	} {
		synctest.Test(t, func(t *testing.T) {
			r, server := lossyRig(t, receivertest.URL, c.handler)
			stream := r.tune()
			got, err := io.ReadAll(stream)
			_ = stream.Close()
			stats := stream.Stats()
			if err != nil {
				t.Errorf("%s: %v", name, err)
			}
			if !bytes.Equal(got, r.data) {
				t.Errorf("%s: the bytes are not the title's", name)
			}
			if (stats.Stalls == 0) != c.helps {
				t.Errorf("%s: %d stalls", name, stats.Stalls)
			}
			if (stats.RepairErrors == 0) != c.helps {
				t.Errorf("%s: %d requests failed", name, stats.RepairErrors)
			}
			if len(server.times) > c.mostRequests {
				t.Errorf("%s: %d requests were made", name, len(server.times))
			}
		})
	}
}

func TestAFileReplacedOnTheRepairServerIsNotUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		replaced := time.Now().Add(5 * time.Second)
		r, _ := lossyRig(t, receivertest.URL, func(data []byte) http.HandlerFunc {
			return func(w http.ResponseWriter, r *http.Request) {
				version, content := `"1"`, data
				if time.Now().After(replaced) {
					version, content = `"2"`, noise(9, len(data))
				}
				w.Header().Set("ETag", version)
				serving(content)(w, r)
			}
		})
		if stats := r.watch(); stats.RepairedBytes == 0 || stats.RepairErrors == 0 {
			t.Errorf("%+v", stats)
		}
	})
}

func TestBoxesTurnedAwayComeBackLateAndApart(t *testing.T) {
	returns := map[time.Duration]bool{}
	for box := range 6 {
		synctest.Test(t, func(t *testing.T) {
			r, server := lossyRig(t, receivertest.URL, func([]byte) http.HandlerFunc {
				return func(w http.ResponseWriter, _ *http.Request) {
					if w.Header().Set("Retry-After", "3"); box%2 == 1 { // as a date, by a clock that is not the box's
						w.Header().Set("Date", "Tue, 01 Jan 2030 00:00:00 GMT")
						w.Header().Set("Retry-After", "Tue, 01 Jan 2030 00:00:03 GMT")
					}
					w.WriteHeader(http.StatusServiceUnavailable)
				}
			})
			r.watch()
			times := slices.Compact(server.times)
			if away := times[1].Sub(times[0]); away >= 3*time.Second && away < 7*time.Second {
				returns[away] = true
			}
		})
	}
	if len(returns) != 6 {
		t.Errorf("six boxes came back after %v", returns)
	}
}

func TestRepairFollowsOnlyAllowedHosts(t *testing.T) {
	const cdn = "http://cdn.example:8080"
	for name, c := range map[string]struct {
		url      string
		allow    []string
		noRepair bool
		want     []string
	}{
		"another host":         {url: cdn},
		"an allowed host":      {url: cdn, allow: []string{"CDN.example"}, want: []string{"cdn.example:8080"}},
		"another port allowed": {url: cdn, allow: []string{"cdn.example:80"}},
		"a redirect":           {url: receivertest.URL, want: []string{"192.0.2.1"}},
		"an allowed redirect":  {url: receivertest.URL, allow: []string{"cdn.example:8080"}, want: []string{"192.0.2.1", "cdn.example:8080"}},
		"repair is turned off": {url: receivertest.URL, noRepair: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			r, server := lossyRig(t, c.url, func(data []byte) http.HandlerFunc {
				return func(w http.ResponseWriter, r *http.Request) {
					if r.URL.Hostname() == "cdn.example" {
						serving(data)(w, r)
					} else {
						http.Redirect(w, r, cdn+r.URL.Path, http.StatusFound)
					}
				}
			})
			r.config.RepairHosts, r.config.NoRepair = c.allow, c.noRepair
			r.watch()
			slices.Sort(server.hosts)
			if got := slices.Compact(server.hosts); !slices.Equal(got, c.want) {
				t.Errorf("%s: asked %v", name, got)
			}
		})
	}
}

type tampering struct{ http.RoundTripper }

func (t tampering) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := t.RoundTripper.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(response.Body)
	body[20]++
	err = errors.Join(err, response.Body.Close())
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, err
}

func TestAlteredRepairsOfAKeyedTitleAreNotPlayed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := headend.Config{URL: receivertest.URL, Key: must(receiver.ParseKey(wire.NewKeyText()))}
		r := setup{title: steady(1000, 20*time.Second), headEnd: config, link: receivertest.Impairments{Loss: 0.25}}.start(t)
		r.config.Transport = tampering{r.Network}
		if stats := r.watch(); stats.RepairedBytes != 0 || stats.RepairErrors == 0 {
			t.Errorf("%+v", stats)
		}
	})
}

// narrowRig starts at once, by repair, on a plan whose later groups wait for the first to flow.
func narrowRig(t *testing.T) *rig {
	r := setup{options: &schedule.Options{Bandwidth: 4, ClientChannels: 2, Margin: schedule.DefaultMargin}, headEnd: withRepair()}.start(t)
	r.config.Instant, r.config.Pace = true, true
	return r
}

func TestOneDeadGroupDoesNotTurnAnInstantStartIntoUnicast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := narrowRig(t)
		r.SetImpairments(receivertest.Impairments{Dead: r.find().Groups()[:1]})
		if stats := r.watch(); stats.Stalls != 0 || stats.RepairedBytes > int64(len(r.data))/3 {
			t.Errorf("fetched %d of %d, %d stalls", stats.RepairedBytes, len(r.data), stats.Stalls)
		}
	})
}

func TestAViewingByRepairAloneFailsWhenThatEndsToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := narrowRig(t)
		r.SetImpairments(receivertest.Impairments{Dead: r.find().Groups()})
		stream := r.tune()
		r.expect(stream, 0, 4000*packetSize)
		r.SetBroadcast(nil)
		if _, err := io.Copy(io.Discard, stream); !errors.Is(err, receiver.ErrNoData) {
			t.Error(err)
		}
	})
}

func TestARefusalHoldsThoughARequestBesideItSucceeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var requests atomic.Int64
		var refused atomic.Pointer[time.Time]
		r := setup{title: steady(10_000, 10*time.Second), headEnd: headend.Config{RepairURL: receivertest.URL}}.start(t)
		r.config.Start = 5 * time.Second // which asks for several ranges at once
		r.config.Transport = &webServer{handler: func(w http.ResponseWriter, request *http.Request) {
			if at := refused.Load(); at != nil && time.Since(*at) > 50*time.Millisecond && time.Since(*at) < 3*time.Second {
				t.Errorf("asked again after %v", time.Since(*at))
			}
			if requests.Add(1) == 1 {
				refused.Store(new(time.Now()))
				w.Header().Set("Retry-After", "3")
				w.WriteHeader(http.StatusServiceUnavailable)
				return
			}
			time.Sleep(10 * time.Millisecond)
			serving(r.data)(w, request)
		}}
		r.watch()
	})
}
