package receiver_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// warnings collects what a stream warns of. Call it before tune, and read it after Close.
func (r *rig) warnings() *bytes.Buffer {
	var log bytes.Buffer
	r.config.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))
	return &log
}

func TestRepairStandsInForAnyGroupThatIsWithheld(t *testing.T) {
	t.Parallel()
	sweep(t)
	narrow := schedule.Options{Bandwidth: 4, ClientChannels: 2, Margin: schedule.DefaultMargin, Loss: schedule.DefaultLoss}
	for _, o := range []schedule.Options{robust(), narrow, {Scheme: "gfdpb", Channels: 3, Margin: schedule.DefaultMargin}} {
		title := steady(3000, time.Minute)
		for i := range must(schedule.New(title, o)).Groups {
			synctest.Test(t, func(t *testing.T) {
				r := setup{title: title, options: &o, headEnd: withRepair()}.start(t)
				dead := r.broadcast.Announcements()[0].Reception.Groups[i]
				r.SetImpairments(receivertest.Impairments{Dead: []netip.AddrPort{dead.Addr}, Delay: 50 * time.Millisecond})
				log, stream := r.warnings(), r.tune()
				stats := r.finish(stream)
				_ = stream.Close()
				part := int64(dead.End-dead.First) * packetSize
				if stats.Startup > r.plan.MaxWait+1200*time.Millisecond || stats.Stalls != 0 || stats.RepairedBytes > part+int64(len(r.data))/20 {
					t.Errorf("%+v without group %d, which carries %d bytes: promised %v, %+v", o, i, part, r.plan.MaxWait, stats)
				}
				if strings.Count(log.String(), dead.Addr.String()) != 1 || strings.Count(log.String(), "\n") != 1 {
					t.Errorf("%+v without group %d: warned %q", o, i, log)
				}
			})
		}
	}
}

func TestRepairStandsInForAllGroups(t *testing.T) {
	for _, o := range []schedule.Options{robust(), {Channels: 1}} { // the second waits for longer than silence may last
		synctest.Test(t, func(t *testing.T) {
			r := setup{options: &o, headEnd: withRepair()}.start(t)
			r.SetImpairments(receivertest.Impairments{Dead: r.find().Groups(), Delay: 20 * time.Millisecond})
			log, stream := r.warnings(), r.tune()
			stats := r.finish(stream)
			if _ = stream.Close(); stats.Startup > min(r.plan.MaxWait, 10*time.Second)+1200*time.Millisecond || stats.Stalls != 0 || log.Len() == 0 {
				t.Errorf("promised %v, warned %q, %+v", r.plan.MaxWait, log, stats)
			}
		})
	}
}

func TestASlowRouterIsWaitedForThoughThereIsRepair(t *testing.T) {
	_, view := simulation(t, steady(6000, 30*time.Minute), robust(), receivertest.SimulationOptions{Repair: true})
	if stats := view(receivertest.Viewing{Link: receivertest.Impairments{JoinDelay: 2500 * time.Millisecond}}); stats.RepairedBytes != 0 || stats.Stalls != 0 {
		t.Errorf("%+v", stats)
	}
}

func TestWhenNeitherGroupsNorRepairBringAnythingTheErrorNamesBoth(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := lossyRig(t, receivertest.URL, func([]byte) http.HandlerFunc { return http.NotFound })
		r.SetImpairments(receivertest.Impairments{Dead: r.find().Groups()})
		stream := r.tune()
		_, err := stream.Read(make([]byte, 1))
		if !errors.Is(err, receiver.ErrNoData) || stream.Stats().Elapsed > 11*time.Second {
			t.Fatalf("%v after %v", err, stream.Stats().Elapsed)
		}
		for _, want := range []string{"404", "a firewall", "MTU below " + strconv.Itoa(packetSize+52), "serve --mtu"} {
			if !strings.Contains(err.Error(), want) {
				t.Errorf("%q does not say %q", err, want)
			}
		}
	})
}

func TestOneOddReplyDoesNotEndRepair(t *testing.T) {
	tagged := func(tag string) func([]byte) http.HandlerFunc {
		return func(data []byte) http.HandlerFunc {
			return func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("ETag", tag)
				serving(data)(w, r)
			}
		}
	}
	page := func(code int, length string) func([]byte) http.HandlerFunc {
		return func([]byte) http.HandlerFunc {
			return func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Content-Length", length)
				w.WriteHeader(code)
				_, _ = io.WriteString(w, "back soon")
			}
		}
	}
	for name, c := range map[string]struct {
		odd     func([]byte) http.HandlerFunc
		lasting bool
	}{
		"a maintenance page":     {odd: page(http.StatusOK, "9")},
		"one of unknown length":  {odd: page(http.StatusOK, "")},
		"one that honours Range": {odd: func([]byte) http.HandlerFunc { return serving([]byte("back soon")) }},
		"404":                    {odd: page(http.StatusNotFound, "9")},
		"a captive portal": {odd: func([]byte) http.HandlerFunc {
			return http.RedirectHandler("http://portal.example", http.StatusFound).ServeHTTP
		}},
		"a mirror with another file":  {odd: func(data []byte) http.HandlerFunc { return tagged(`"b"`)(noise(9, len(data))) }},
		"a weak tag":                  {odd: tagged(`W/"a"`), lasting: true},
		"the same file, copied again": {odd: tagged(`"b"`), lasting: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			var wasOdd atomic.Bool
			from := time.Now().Add(5 * time.Second)
			r, _ := lossyRig(t, receivertest.URL, func(data []byte) http.HandlerFunc {
				return func(w http.ResponseWriter, r *http.Request) {
					if time.Now().After(from) && (!wasOdd.Swap(true) || c.lasting) {
						c.odd(data)(w, r)
					} else {
						tagged(`"a"`)(data)(w, r)
					}
				}
			})
			if stats := r.watch(); stats.Stalls != 0 || !wasOdd.Load() {
				t.Errorf("%s: %+v", name, stats)
			}
		})
	}
}

// deadEnds is an HTTP/2 server in memory, whose connections can go dead as they do when a box changes its address.
type deadEnds struct {
	accepted chan net.Conn
	address  atomic.Int32
}

type boxEnd struct {
	net.Conn
	dead func() bool
}

func (c boxEnd) Write(p []byte) (int, error) {
	if c.dead() {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

func (d *deadEnds) dial(context.Context, string, string) (net.Conn, error) {
	box, server := net.Pipe()
	d.accepted <- server
	address := d.address.Load()
	return boxEnd{box, func() bool { return d.address.Load() != address }}, nil
}

func (d *deadEnds) Accept() (net.Conn, error) {
	if conn, open := <-d.accepted; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (d *deadEnds) Close() error   { close(d.accepted); return nil }
func (d *deadEnds) Addr() net.Addr { return &net.TCPAddr{} }

func TestADeadConnectionIsTriedOnlyOnce(t *testing.T) {
	for _, version := range []int{1, 2} {
		synctest.Test(t, func(t *testing.T) {
			r, _ := lossyRig(t, receivertest.URL, serving)
			var protocols http.Protocols
			protocols.SetHTTP1(version == 1)
			protocols.SetUnencryptedHTTP2(version == 2)
			ends := &deadEnds{accepted: make(chan net.Conn, 100)}
			server := &http.Server{Handler: serving(r.data), Protocols: &protocols}
			go func() { _ = server.Serve(ends) }()
			defer server.Close()
			r.config.Transport = &http.Transport{DialContext: ends.dial, Protocols: &protocols}
			stream := r.tune()
			r.expect(stream, 0, 200*packetSize)
			ends.address.Add(1)
			before := stream.Stats()
			// Up to four requests are under way together.
			if after := r.finish(stream); after.RepairErrors == 0 || after.RepairErrors > 4 || after.RepairedBytes == before.RepairedBytes {
				t.Errorf("HTTP/%d: %d requests failed, and %d bytes came after them", version, after.RepairErrors, after.RepairedBytes-before.RepairedBytes)
			}
		})
	}
}
