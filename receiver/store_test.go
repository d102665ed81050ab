package receiver_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

func TestATitlesPeakBufferIsEnoughForEverySchemeAndStore(t *testing.T) {
	t.Parallel()
	sweep(t)
	random := rand.New(rand.NewPCG(3, 3))
	title := varying(steady(300, 10*time.Second), random)
	rows := everyScheme()
	rows["one group"] = schedule.Options{Channels: 1}
	for name, o := range rows {
		o.Margin = schedule.DefaultMargin
		for _, o.Loss = range []float64{0, 0.01} {
			for store, dir := range map[string]string{"memory": "", "disk": t.TempDir()} {
				t.Run(fmt.Sprint(name, ", loss ", o.Loss, ", ", store), func(t *testing.T) {
					synctest.Test(t, func(t *testing.T) {
						r := setup{title: title, options: &o}.start(t)
						r.config.BufferDir = dir
						r.config.BufferSize = r.find().PeakBuffer()
						r.config.Rewind = time.Hour
						r.config.Pace = true
						r.expectEnough()
					})
				})
			}
		}
	}
}

// expectEnough plays the whole title, and expects its cap to be kept and to cost no stall.
func (r *rig) expectEnough() {
	r.t.Helper()
	stats := r.watch()
	if stats.Stalls > 0 {
		r.t.Errorf("it stalled: %+v", stats)
	}
	if stats.PeakBuffer > r.config.BufferSize {
		r.t.Errorf("it held %d bytes under a cap of %d", stats.PeakBuffer, r.config.BufferSize)
	}
}

// refusal is the size that a cap which is too small is told to be, and the cures.
func (r *rig) refusal() (needed int64, cures []string) {
	r.t.Helper()
	_, err := receiver.Tune(r.t.Context(), r.find(), r.config)
	if !errors.Is(err, receiver.ErrBufferTooSmall) {
		r.t.Fatalf("the error is %v", err)
	}
	_, size, _ := strings.Cut(err.Error(), " needs ")
	size, _, _ = strings.Cut(size, " and ")
	_, advice, _ := strings.Cut(err.Error(), "; ")
	return must(units.ParseSize(size)), strings.Split(advice, ", or ")
}

func TestEachCureForTooSmallACapIsNewAndEnough(t *testing.T) {
	t.Parallel()
	const (
		raise      = "raise the cap"
		send       = "have it sent with repair (serve --http)"
		turnOn     = "turn repair on"
		sendTurnOn = send + " and " + turnOn
		allow      = "allow its repair host"
		plan       = "have it planned for this cap (serve --max-buffer, with the default scheme)"
		tiny, some = 20 * packetSize, 520 * packetSize
	)
	elsewhere := headend.Config{RepairURL: "http://mirror.example/"}
	for name, c := range map[string]struct {
		headEnd        headend.Config
		clientChannels float64
		onDisk         bool
		noRepair       bool
		limit          int64
		cures          []string
	}{
		"in memory":                {limit: some, cures: []string{raise, send, plan}},
		"on disk":                  {onDisk: true, limit: some, cures: []string{raise, send, plan}},
		"on disk, with repair":     {headEnd: withRepair(), onDisk: true, limit: tiny, cures: []string{raise}},
		"too small even to repair": {limit: tiny, cures: []string{raise}},
		"with repair turned off":   {headEnd: withRepair(), noRepair: true, limit: some, cures: []string{raise, turnOn, plan}},
		"with neither half":        {noRepair: true, limit: some, cures: []string{raise, sendTurnOn, plan}},
		"with repair elsewhere":    {headEnd: elsewhere, limit: some, cures: []string{raise, allow, plan}},
		"on a narrow link":         {clientChannels: 3, limit: some, cures: []string{raise, send}},
	} {
		t.Run(name, func(t *testing.T) {
			sweep(t)
			// box is the case's head-end and box, after a cure if one is given.
			box := func(t *testing.T, cure string, needed int64) *rig {
				s := setup{title: steady(2000, 10*time.Second), options: new(robust()), headEnd: c.headEnd}
				s.options.ClientChannels = c.clientChannels
				if strings.HasPrefix(cure, send) {
					s.headEnd = withRepair()
				}
				if cure == plan {
					s.options.MaxBuffer = c.limit
				}

				r := s.start(t)
				r.config.Pace = true
				r.config.NoRepair = c.noRepair && !strings.HasSuffix(cure, turnOn)
				r.config.BufferSize = c.limit
				if cure == raise {
					r.config.BufferSize = needed
				}
				if c.onDisk {
					r.config.BufferDir = t.TempDir()
				}
				if cure == allow {
					r.config.RepairHosts = []string{"mirror.example"}
					r.config.Transport = mirror{r.data}
				}
				return r
			}

			var needed int64
			var cures []string
			synctest.Test(t, func(t *testing.T) { needed, cures = box(t, "", 0).refusal() })
			if !slices.Equal(cures, c.cures) {
				t.Fatalf("the cures are %q, want %q", cures, c.cures)
			}
			for _, cure := range cures {
				t.Run(cure, func(t *testing.T) {
					synctest.Test(t, func(t *testing.T) { box(t, cure, needed).expectEnough() })
				})
			}
		})
	}
}

// mirror is a web server that has the title's file under every name.
type mirror struct{ data []byte }

func (m mirror) RoundTrip(request *http.Request) (*http.Response, error) {
	reply := httptest.NewRecorder()
	http.ServeContent(reply, request, "", time.Time{}, bytes.NewReader(m.data))
	return reply.Result(), nil
}

func TestThePeakBufferOfATitleOfVeryManyPacketsIsAccepted(t *testing.T) {
	const packets = 8_000_000
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		long := r.broadcast.Announcements()[0]
		long.Name = "long"
		long.Size = packets * packetSize
		long.Blocks = wire.NoParity(packets)
		long.Deadlines = wire.ConstantRate(packets, time.Hour)
		time.AfterFunc(time.Millisecond, func() { r.announce(long) })
		title := must(receiver.Find(t.Context(), "long", r.config))

		r.config.BufferSize = title.PeakBuffer()
		stream, err := receiver.Tune(t.Context(), title, r.config)
		if err != nil {
			t.Fatal(err)
		}
		_ = stream.Close()
	})
}

func TestASimulatedBoxIsToldTheSizeThatItNeeds(t *testing.T) {
	sweep(t)
	plan := must(schedule.New(steady(6000, time.Minute), robust()))
	sim := must(receivertest.NewSimulation(t.Context(), receivertest.SimulationOptions{Repair: true}, plan))
	view := func(limit int64) error {
		return sim.View(t.Context(), receivertest.Viewing{StartOnly: true, Config: receiver.Config{BufferSize: limit}}).Err
	}

	_, size, _ := strings.Cut(fmt.Sprint(view(1000)), " needs ")
	size, advice, _ := strings.Cut(size, "; ")
	if advice != "raise the cap" {
		t.Errorf("a box with repair is told to %s", advice)
	}
	size, _, _ = strings.Cut(size, " and ")
	needed := must(units.ParseSize(size))
	if err := view(needed); err != nil {
		t.Errorf("with %s: %v", size, err)
	}
	if err := view(needed * 9 / 10); err == nil {
		t.Errorf("a tenth less than %s is enough", size)
	}
}
