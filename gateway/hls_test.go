package gateway_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/gateway"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes/keyframestest"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

const clipsVideo, clipsPMT, nullPID = 0x100, 0x1000, 0x1fff

func pidOf(packet []byte) int { return int(packet[1]&0x1f)<<8 | int(packet[2]) }

func withoutTables(stream []byte) (rest []byte) {
	for packet := range slices.Chunk(stream, tsPacket) {
		if pid := pidOf(packet); pid != 0 && pid != clipsPMT && pid != nullPID {
			rest = append(rest, packet...)
		}
	}
	return rest
}

func TestSegmentsOpenWithTheTablesAndAddUpToTheFilm(t *testing.T) {
	skipIfShort(t)
	setup{}.run(t, func(t *testing.T, r *rig) {
		p := r.open("film", "")
		if got := p.starts[len(p.urls)]; len(p.urls) != 30 || (got-time.Minute).Abs() > 200*time.Millisecond {
			t.Errorf("%d segments play for %v", len(p.urls), got)
		}
		var segments [][]byte
		for n := range p.urls {
			segments = append(segments, p.segment(n))
			if pidOf(segments[n]) != 0 || pidOf(segments[n][tsPacket:]) != clipsPMT {
				t.Errorf("segment %d does not open with the tables", n)
			}
		}
		whole, counters := slices.Concat(segments...), map[int]byte{}
		if !bytes.Equal(withoutTables(whole), withoutTables(clip.Bytes())) {
			t.Error("the segments are not the film")
		}
		for packet := range slices.Chunk(whole, tsPacket) {
			if pid := pidOf(packet); pid == 0 || pid == clipsPMT {
				if packet[3]&15 != counters[pid]&15 {
					t.Fatalf("packet %d of PID %d has the counter %d", counters[pid], pid, packet[3]&15)
				}
				counters[pid]++
			}
		}
		for _, n := range []int{29, 3, 17} {
			if !bytes.Equal(p.segment(n), segments[n]) || !bytes.Equal(r.open("film", "").segment(n), segments[n]) {
				t.Errorf("segment %d differs from one request to the next", n)
			}
		}
	})
}

func TestSegmentsBringTheParameterSetsThatTheFilmHasOnlyOnce(t *testing.T) {
	skipIfShort(t)
	title := must(headend.NewTitle("film", keyframestest.SetsOnce(clip.Bytes(), "h264"), 0))
	setup{titles: []*headend.Title{title}}.run(t, func(t *testing.T, r *rig) {
		p := r.open("film", "")
		var played []byte
		for n := range 5 {
			segment := p.segment(n)
			played = append(played, segment...)

			found := 0
			must(keyframes.NewScanner(func(keyframes.Frame) { found++ }).Write(segment))
			if found != 1 {
				t.Errorf("segment %d, taken alone, has %d key frames", n, found)
			}
		}

		counter := byte(0)
		for packet := range slices.Chunk(played, tsPacket) {
			hasPayload := packet[3]&0x10 != 0
			if pidOf(packet) != clipsVideo || !hasPayload {
				continue
			}
			if packet[3]&15 != counter&15 {
				t.Fatalf("the video's counter is %d, want %d", packet[3]&15, counter&15)
			}
			counter++
		}
	})
}

func TestAPlayerNeverRunsDryAndItsSeeksAreQuick(t *testing.T) {
	for _, repair := range []bool{false, true} {
		for _, buffer := range []time.Duration{time.Second, 30 * time.Second} {
			t.Run(fmt.Sprintf("repair %v, buffer %v", repair, buffer), func(t *testing.T) {
				if testing.Short() && (!repair || buffer == time.Second) {
					t.Skip("one case is enough for the race detector")
				}
				setup{repair: repair, plan: schedule.Options{Channels: 3}, link: receivertest.Impairments{Loss: 0.01}}.run(t, func(t *testing.T, r *rig) {
					p := r.open("film", "")
					wait, lead := p.play(0, 6, buffer), seconds(r.viewing().Lead)
					if wait > r.plan.MaxWait+lead+100*time.Millisecond || lead > 3200*time.Millisecond || r.viewing().RepairedBytes > 0 {
						t.Errorf("it started after %v, with a promise of %v: %+v", wait, r.plan.MaxWait, r.viewing())
					}
					most := 500 * time.Millisecond
					if !repair { // the broadcast must get there
						most += p.starts[16] + lead - seconds(r.viewing().Position)
					}
					if wait := p.jump(16, 22, buffer); wait > most {
						t.Errorf("a jump forward took %v", wait)
					}
					if wait := p.jump(2, 5, buffer); wait > 300*time.Millisecond {
						t.Errorf("a step back took %v", wait)
					}
					time.Sleep(20 * time.Second)
					if wait := p.play(5, 30, buffer); wait > 0 {
						t.Errorf("going on after a pause took %v", wait)
					}
					if s := r.Status(); s.Totals.Viewings != 1 || s.Viewings[0].Seeks != 2 || p.silence > 3*time.Second {
						t.Errorf("after a silence of %v: %+v", p.silence, s)
					}
				})
			})
		}
	}
}

func TestAPlayerIsKeptAliveThroughALongWait(t *testing.T) {
	skipIfShort(t)
	setup{plan: schedule.Options{Channels: 1}}.run(t, func(t *testing.T, r *rig) {
		p, asked := r.open("film", ""), time.Now()
		slow := p.segment(0)
		if time.Since(asked) < 20*time.Second || p.silence > 3*time.Second || !bytes.Equal(slow, p.segment(0)) {
			t.Errorf("in a wait of %v it heard nothing for %v, or got other bytes than without one", time.Since(asked), p.silence)
		}
		filled := r.get("/titles/film.ts?keepalive", http.StatusOK)
		if filling, ok := bytes.CutSuffix(filled.Body.Bytes(), clip.Bytes()); !ok || len(withoutTables(filling)) > 0 || filled.silence > 4*time.Second {
			t.Errorf("the plain stream was silent for %v, or is not null packets and the film", filled.silence)
		}
		if !bytes.Equal(r.get("/titles/film.ts", http.StatusOK).Body.Bytes(), clip.Bytes()) {
			t.Error("the plain stream is not the file")
		}
	})
}

func TestAnUnrulyPlayerDoesNotTurnTheFilmIntoUnicast(t *testing.T) {
	skipIfShort(t)
	// At this length the wait and the lead are near the most that starts at once by default.
	const minutes = 11
	titles := []*headend.Title{clipTitle("film", minutes)}
	for name, play := range map[string]func(p *player, random *rand.Rand){
		"in order": func(p *player, _ *rand.Rand) { p.play(0, len(p.urls), 30*time.Second) },
		"five at once, in any order": func(p *player, random *rand.Rand) {
			for first := 1; first < len(p.urls); first += 5 {
				var requests sync.WaitGroup
				for n := first; n < min(first+5, len(p.urls)); n++ {
					delay := time.Duration(random.IntN(100)) * time.Millisecond
					requests.Go(func() { time.Sleep(delay); p.try(n, time.Minute) })
				}
				requests.Wait()
			}
		},
		"cancelling, retrying and going back": func(p *player, random *rand.Rand) {
			for n := 1; n < len(p.urls); n++ {
				p.try(n, 300*time.Millisecond)
				time.Sleep(time.Duration(random.IntN(500)) * time.Millisecond)
				p.segment(n)
				p.segment(max(n-random.IntN(6), 0))
			}
		},
		"prefetching far ahead": func(p *player, _ *rand.Rand) {
			var requests sync.WaitGroup
			for n := 1; n < len(p.urls); n++ {
				requests.Go(func() { p.try(min(n+20, len(p.urls)-1), 5*time.Second) })
				p.segment(n)
			}
			requests.Wait()
		},
	} {
		t.Run(name, func(t *testing.T) {
			setup{titles: titles, repair: true}.run(t, func(t *testing.T, r *rig) {
				p := r.open("film", "")
				wait := p.play(0, 1, 0)
				play(p, rand.New(rand.NewPCG(1, 2)))
				totals := r.Status().Totals
				share := float64(totals.RepairedBytes) / float64(minutes*len(clip.Bytes()))
				t.Logf("started in %v, where the promise is %v; fetched %.2f%%; %+v", wait, r.plan.MaxWait, 100*share, r.viewing())
				if wait > 300*time.Millisecond || share >= 0.03 || totals.Viewings != 1 {
					t.Fail()
				}
			})
		})
	}
}

func TestInstantStartCanBeForcedOrForbidden(t *testing.T) {
	skipIfShort(t)
	var forced gateway.Config
	forced.Receiver.Instant = true
	setup{repair: true, config: forced}.run(t, func(t *testing.T, r *rig) {
		if wait := r.open("film", "").play(0, 30, time.Minute); wait > 300*time.Millisecond {
			t.Errorf("it took %v", wait)
		}
	})
	setup{titles: []*headend.Title{clipTitle("film", 11)}, repair: true, config: gateway.Config{NoInstant: true}}.run(t, func(t *testing.T, r *rig) {
		if r.open("film", "").play(0, 5, time.Minute); r.viewing().RepairedBytes > 0 {
			t.Errorf("it fetched: %+v", r.viewing())
		}
	})
}

func TestAPreloadedTitleWaitsOnlyForItsLead(t *testing.T) {
	skipIfShort(t)
	s := setup{plan: schedule.Options{Preload: 10 * time.Second, Wait: 5 * time.Second}, link: receivertest.Impairments{Loss: 0.01}}
	s.config.Receiver.PreloadDir = t.TempDir()
	s.run(t, func(t *testing.T, r *rig) {
		config := r.network.Config()
		config.PreloadDir = s.config.Receiver.PreloadDir
		if err := receiver.Preload(t.Context(), config, receiver.PreloadOptions{}); err != nil {
			t.Fatal(err)
		}
		if wait := r.open("film", "").play(0, 30, time.Minute); wait > seconds(r.viewing().Lead)+100*time.Millisecond {
			t.Errorf("it took %v: %+v", wait, r.viewing())
		}
	})
}

func TestATitleWithoutAnIndexIsOfferedAsAPlainStream(t *testing.T) {
	data := bytes.Repeat([]byte("opaque"), 10_000)
	setup{titles: []*headend.Title{must(headend.NewTitle("a:b", data, 100_000))}}.run(t, func(t *testing.T, r *rig) {
		w := r.get("/titles/a:b.m3u8", http.StatusFound)
		if w.Header().Get("Location") != "./a%3Ab.ts" || !strings.Contains(w.Body.String(), "no index") {
			t.Errorf("it sends the player to %q, saying %q", w.Header().Get("Location"), w.Body)
		}
		if !bytes.Equal(r.get("/titles/a%3Ab.ts", http.StatusOK).Body.Bytes(), data) {
			t.Error("the plain stream is not the file")
		}
		if page := r.get("/watch?title=a:b", http.StatusOK).Body.String(); !strings.Contains(page, "no index") || strings.Contains(page, "<video") {
			t.Errorf("the page does not say why it cannot play: %s", page)
		}
	})
}

func TestATitleWithOneKeyFrameIsOfferedAsAPlainStreamThatIsKeptAlive(t *testing.T) {
	skipIfShort(t)
	film := keyframestest.WithoutKeyFrames(clip.Bytes(), 1, 99)
	setup{titles: []*headend.Title{must(headend.NewTitle("film", film, 0))}}.run(t, func(t *testing.T, r *rig) {
		w := r.get("/titles/film.m3u8", http.StatusFound)
		if w.Header().Get("Location") != "./film.ts?keepalive" || !strings.Contains(w.Body.String(), "key frames are up to") {
			t.Errorf("it sends the player to %q, saying %q", w.Header().Get("Location"), w.Body)
		}
	})
}

func TestWrongSegmentsAreRefusedAndStartNothing(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		url := r.open("film", "").urls[0]
		folder, edition := strings.TrimSuffix(url, "0.ts"), strings.Split(url, "/")[3]
		for _, file := range []string{"30.ts", "-1.ts", "99999999999999999999.ts", "0", "x.ts"} {
			r.get(folder+file, http.StatusNotFound)
		}
		r.get(strings.Replace(url, edition, "00000000", 1), http.StatusGone)
		r.get(strings.Replace(url, "film", "other", 1), http.StatusNotFound)
		r.get("/titles/film.m3u8?player=a%0Ab", http.StatusBadRequest)
		if w := r.ask(time.Minute, http.MethodHead, url); w.Code != http.StatusOK || w.Header().Get("Content-Length") == "" || r.Status().Totals.Viewings > 0 {
			t.Errorf("HEAD gave %d, and %+v", w.Code, r.Status())
		}
	})
}

func TestASegmentThatCannotComeDoesNotLookComplete(t *testing.T) {
	setup{plan: schedule.Options{Channels: 2}}.run(t, func(t *testing.T, r *rig) {
		p := r.open("film", "")
		p.segment(0)
		r.network.SetBroadcast(nil)
		if w := p.try(25, 10*time.Minute); !w.cut {
			t.Errorf("it gave %d and %d bytes", w.Code, w.Body.Len())
		}
		if time.Sleep(time.Second); len(r.Status().Viewings) > 0 {
			t.Errorf("the failed viewing keeps its place: %+v", r.Status())
		}
	})
}

// The broadcast often brings a stretch early and the next one just in time. A player that held the first could
// jump to its end unseen, and would then wait for the second.
func TestAJumpPastThePlayersLeadIsAlwaysSeen(t *testing.T) {
	skipIfShort(t)
	setup{repair: true, plan: schedule.Options{Channels: 3}}.run(t, func(t *testing.T, r *rig) {
		p := r.open("film", "")
		p.segment(0)
		started := time.Now()
		for n := 1; r.viewing().ReachableTo < 59; n++ {
			if p.segment(n); p.starts[n]-time.Since(started) > seconds(r.viewing().Lead)+100*time.Millisecond && r.viewing().ReachableTo < 59 {
				t.Fatalf("the player has the segment at %v after playing for %v", p.starts[n], time.Since(started))
			}
		}
	})
}
