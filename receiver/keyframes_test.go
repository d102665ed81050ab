package receiver_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

const tsPacket = 188

// clipWithTablesOnce is the built-in clip with its tables blanked after their first time, as some muxers write.
var clipWithTablesOnce = sync.OnceValue(func() []byte {
	film, seen := bytes.Clone(clip.Bytes()), map[int]bool{}
	for packet := range slices.Chunk(film, tsPacket) {
		if pid := int(packet[1]&0x1f)<<8 | int(packet[2]); (pid == 0 || pid == 0x1000) && seen[pid] {
			packet[1], packet[2] = 0x1f, 0xff
		} else {
			seen[pid] = true
		}
	}
	return film
})

func filmRig(t *testing.T, film []byte, c headend.Config) *rig {
	title := must(headend.NewTitle("film", film, 0))
	r := &rig{t: t, data: film, plan: must(schedule.New(title.Timing, robust()))}
	r.broadcast = must(headend.New(t.Context(), c, headend.Program{Title: title, Plan: r.plan}))
	r.Network = receivertest.NewNetwork(r.broadcast, receivertest.Impairments{Delay: 5 * time.Millisecond})
	r.config = r.Config()
	r.config.Key, r.config.KeyFrames = c.Key, true
	return r
}

// asReleased is the rig's title as a head-end of 0.1.0 announces it.
func (r *rig) asReleased() receiver.Title {
	a := withoutLaterTags(r.broadcast.Announcements()[0])
	r.config.Network = tap{r.Network, func(h wire.Header) bool {
		return h.Flags&wire.FlagAnnouncement == 0 || h.Position == wire.Revision(a.Marshal())
	}}
	announceAsReleased(r.t, r.Network, a)
	r.config.RepairHosts = []string{"192.0.2.1"}
	return r.find()
}

// expectLanding reads the program tables, and then the title from a key frame on.
func (r *rig) expectLanding(stream *receiver.Stream, frame receiver.KeyFrame) {
	r.t.Helper()
	tables, scanner := make([]byte, len(frame.Tables)), keyframes.NewScanner(nil)
	scanner.Assume(tables[:must(io.ReadFull(stream, tables))])
	if at := must(stream.Seek(0, io.SeekCurrent)); scanner.Tables() == nil || at != frame.Offset {
		r.t.Fatalf("landed at byte %d after %x; want the tables and byte %d", at, tables[:4], frame.Offset)
	}
	r.expect(stream, frame.Offset, frame.Offset+50*tsPacket)
}

func TestSeeksLandOnTheKeyFrameAtOrBeforeTheirTime(t *testing.T) {
	for name, c := range map[string]struct {
		headEnd  headend.Config
		released bool
		rewind   time.Duration
	}{
		"by multicast":                   {},
		"with repair":                    {headEnd: withRepair()},
		"sealed, with repair and rewind": {headEnd: headend.Config{URL: receivertest.URL, Key: must(receiver.ParseKey(wire.NewKeyText()))}, rewind: time.Minute},
		"with no guide":                  {released: true},
		"with no guide, but repair":      {headEnd: withRepair(), released: true, rewind: time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := filmRig(t, clipWithTablesOnce(), c.headEnd)
				title := r.find()
				frames := must(receiver.FindGuide(t.Context(), title, receiver.GuideIndex, r.config)).KeyFrames
				if c.released {
					title = r.asReleased()
				}
				between := func(i int) time.Duration { return (frames[i].Time + frames[i+1].Time) / 2 }
				last := len(frames) - 2
				r.config.Start, r.config.Rewind, r.config.Pace = between(last/3), c.rewind, true
				stream := must(receiver.Tune(t.Context(), title, r.config))
				defer stream.Close()
				r.expectLanding(stream, frames[last/3])
				for _, i := range []int{last / 2, 0, last, last/2 + 1} {
					told, began := stream.WaitAt(between(i)), time.Now()
					must(stream.SeekTime(between(i)))
					r.expectLanding(stream, frames[i])
					if reading := title.TimeAt(frames[i].Offset+50*tsPacket) - title.TimeAt(frames[i].Offset); !c.released && time.Since(began) > told+reading {
						t.Errorf("to frame %d: told %v, took %v", i, told, time.Since(began))
					}
				}
				must(stream.SeekTime(0))
				if stats := r.finish(stream); stats.Stalls != 0 || !stats.Verified {
					t.Errorf("%+v", stats)
				}
			})
		})
	}
}

func TestASeekBeforeTheIndexHasComeWaitsForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := filmRig(t, clip.Bytes(), headend.Config{})
		frame := must(receiver.FindGuide(t.Context(), r.find(), receiver.GuideIndex, r.config)).KeyFrames[3]
		stream := r.tune()
		must(stream.SeekTime(frame.Time))
		r.expectLanding(stream, frame)
	})
}

func TestAGuideThatNeverComesDelaysNoFirstByteAndStopsNoSeek(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := filmRig(t, clip.Bytes(), headend.Config{})
		frames := must(receiver.FindGuide(t.Context(), r.find(), receiver.GuideIndex, r.config)).KeyFrames
		r.config.Network = tap{r.Network, func(h wire.Header) bool { return h.Flags&wire.FlagGuide == 0 }}
		stream := r.tune()
		if r.expect(stream, 0, 1000); stream.Stats().Startup > r.plan.MaxWait+hearing+5*time.Millisecond {
			t.Errorf("promised %v: %+v", r.plan.MaxWait, stream.Stats())
		}
		must(stream.SeekTime((frames[4].Time + frames[5].Time) / 2))
		r.expectLanding(stream, frames[4])
		if _, err := receiver.FindGuide(t.Context(), r.find(), receiver.GuideIndex, r.config); !errors.Is(err, receiver.ErrNoData) {
			t.Error(err)
		}
	})
}

func TestKeyFramesLeaveAnOpaqueTitleAlone(t *testing.T) {
	sweep(t)
	for _, released := range []bool{false, true} {
		for _, start := range []time.Duration{time.Second, 5 * time.Second, 30 * time.Second} {
			synctest.Test(t, func(t *testing.T) {
				r := setup{}.start(t)
				title := r.find()
				if r.config.KeyFrames, r.config.Start = true, start; released {
					title = r.asReleased()
				}
				stream := must(receiver.Tune(t.Context(), title, r.config))
				defer stream.Close()
				r.expect(stream, title.OffsetAt(start), title.Size())
				if stats := r.finish(stream); stats.Verified || stats.Bytes != title.Size()-title.OffsetAt(start) {
					t.Errorf("released %v, from %v: %+v", released, start, stats)
				}
			})
		}
	}
}

func TestAGuideComesByHTTPOrWithinASecondByMulticast(t *testing.T) {
	for name, c := range map[string]struct {
		handler http.HandlerFunc
		within  time.Duration
	}{
		"by HTTP":              {within: 20 * time.Millisecond},
		"the server hangs":     {func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }, time.Second},
		"it sends other bytes": {serving(noise(1, 1<<20)), time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := filmRig(t, clip.Bytes(), withRepair())
			title, began := r.find(), time.Now()
			if c.handler != nil {
				r.config.Transport = &webServer{handler: c.handler}
			}
			guide := must(receiver.FindGuide(t.Context(), title, receiver.GuideIndex|receiver.GuideDetails, r.config))
			if time.Since(began) > c.within {
				t.Errorf("%s: it took %v", name, time.Since(began))
			}
			if len(guide.KeyFrames) < 10 {
				t.Errorf("%s: it has %d key frames", name, len(guide.KeyFrames))
			}
			if guide.Tracks[0].Kind != receiver.TrackVideo {
				t.Errorf("%s: its tracks are %v", name, guide.Tracks)
			}
			if len(r.Memberships()) != 0 {
				t.Errorf("%s: it is still in %v", name, r.Memberships())
			}
		})
	}
}
