package app_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/player/internal/demo"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

const (
	filmSize   = 2_000_000
	filmLength = 40 * time.Second
)

// rig is a player without ffmpeg on an in-memory network, in virtual time.
type rig struct {
	*app.App
	t       *testing.T
	network *receivertest.Network
	faults  demo.Faults
}

func (r *rig) SetFaults(f demo.Faults) { r.faults = f }
func (r *rig) Stopped() error          { return nil }

func newFilm(t *testing.T, name string, seed, size int) *headend.Title {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(data)
	film, err := headend.NewTitle(name, data, 8*float64(size)/filmLength.Seconds())
	if err != nil {
		t.Fatal(err)
	}
	return film
}

// broadcast plans once, so the titles must have the same timing.
func broadcast(t testing.TB, repairURL string, titles ...*headend.Title) *headend.Broadcast {
	var programs []headend.Program
	plan, err := schedule.New(titles[0].Timing, schedule.Options{Channels: 3, Margin: schedule.DefaultMargin})
	if err != nil {
		t.Fatal(err)
	}
	for _, title := range titles {
		programs = append(programs, headend.Program{Title: title, Plan: plan})
	}
	b, err := headend.New(t.Context(), headend.Config{URL: repairURL}, programs...)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// withPlayer broadcasts two titles, and starts a player that asks for a title.
func withPlayer(t *testing.T, title, repairURL string, test func(*rig)) {
	t.Setenv("PATH", t.TempDir())
	synctest.Test(t, func(t *testing.T) {
		films := broadcast(t, repairURL, newFilm(t, "film", 0, filmSize), newFilm(t, "other\u202e", 1, filmSize))
		r := &rig{t: t, network: receivertest.NewNetwork(films, receivertest.Impairments{})}
		r.App = app.New(t.Context(), app.Options{Receiver: r.network.Config(), Title: title, Demo: r})
		defer func() {
			if r.Close(); len(r.network.Memberships()) > 0 {
				t.Errorf("still joined after Close: %v", r.network.Memberships())
			}
		}()
		test(r)
	})
}

func (r *rig) run(d time.Duration) *app.Scene {
	for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
		r.Update()
	}
	return r.Update()
}

func (r *rig) until(phase app.Phase) *app.Viewing {
	r.t.Helper()
	for range 5000 {
		if v := r.run(time.Millisecond).Viewing; v != nil && v.Phase == phase {
			return v
		}
	}
	r.t.Fatalf("never %v: %+v", phase, r.Update().Viewing.Stats)
	return nil
}

func (r *rig) expectPosition(want time.Duration) {
	r.t.Helper()
	if got := r.Update().Viewing.Stats.Position; (got - want).Abs() > 600*time.Millisecond {
		r.t.Errorf("at %v, want %v", got, want)
	}
}

func TestChartFollowsThePlanWithoutFFmpeg(t *testing.T) {
	withPlayer(t, "film", "", func(r *rig) {
		if v := r.until(app.Waiting); v.Stats.StartsIn <= 0 || v.Countdown != v.Title.Wait {
			t.Errorf("counts down %v of %v, want the promised %v", v.Stats.StartsIn, v.Countdown, v.Title.Wait)
		}
		v := r.until(app.Ended)
		if !v.Stats.Verified || v.Stats.Stalls > 0 || !strings.Contains(v.Notice.Detail, "apt install ffmpeg") {
			t.Errorf("ended with %+v and %+v", v.Stats, v.Notice)
		}
		if played := v.Stats.Elapsed - v.Stats.Startup; (played - filmLength).Abs() > time.Second {
			t.Errorf("played in %v, want %v", played, filmLength)
		}
		samples := v.History.Runs[0]
		if len(samples) < 300 || len(samples) > 1200 {
			t.Fatalf("%d samples", len(samples))
		}
		for _, sample := range samples[1:] {
			planned := v.Title.Predicted[sample.Position*time.Duration(len(v.Title.Predicted)-1)/filmLength]
			if off := sample.Buffer - planned; max(off, -off) > v.Title.PeakBuffer/10 {
				t.Fatalf("%d bytes at %v, planned %d", sample.Buffer, sample.Position, planned)
			}
		}
	})
}

func TestMapShowsLatePartsHeldAheadOfThePlayhead(t *testing.T) {
	withPlayer(t, "film", "", func(r *rig) {
		r.until(app.Playing)
		cells := r.run(filmLength / 4).Viewing.Map
		held, packets := 0, 0
		for i, cell := range cells {
			at := float64(i) / float64(len(cells))
			if at < 0.24 && cell.Played != cell.Packets {
				t.Fatalf("a quarter in, the cell at %.2f is not all played: %+v", at, cell)
			}
			if at > 0.27 && cell.Played > 0 {
				t.Fatalf("a quarter in, the cell at %.2f is played already: %+v", at, cell)
			}
			if at > 0.75 {
				held, packets = held+cell.Held, packets+cell.Packets
			}
		}
		if held < packets/10 || held == packets {
			t.Errorf("%d of the last quarter's %d packets are held", held, packets)
		}
	})
}

func TestPauseHoldsThePositionAndIsNoStall(t *testing.T) {
	withPlayer(t, "film", "", func(r *rig) {
		r.until(app.Playing)
		for i, pause := range []time.Duration{time.Second, 1500 * time.Millisecond, 20 * time.Second} {
			r.run(3 * time.Second)
			r.Do(app.Pause)
			if v := r.run(pause).Viewing; v.Phase != app.Paused {
				t.Errorf("%v while paused", v.Phase)
			}
			r.expectPosition(time.Duration(i+1) * 3 * time.Second)
			r.Do(app.Pause)
		}
		if v := r.until(app.Ended); v.Stats.Stalls > 0 || !v.Stats.Verified {
			t.Errorf("ended with %+v", v.Stats)
		}
	})
}

func TestSeeking(t *testing.T) {
	for name, url := range map[string]string{"repair": receivertest.URL, "broadcast only": ""} {
		t.Run(name, func(t *testing.T) {
			withPlayer(t, "film", url, func(r *rig) {
				seek := func(action app.Action, want time.Duration) {
					t.Helper()
					r.Do(action)
					r.until(app.Playing)
					r.run(2 * time.Second)
					r.expectPosition(want + 2*time.Second)
				}
				r.until(app.Waiting)
				seek(app.Forward, 10*time.Second)
				seek(app.Forward, 22*time.Second)
				seek(app.Back, 14*time.Second)
				if runs := r.Update().Viewing.History.Runs; len(runs) != 3 {
					t.Errorf("%d runs, want those from 0, 10 and 14 s", len(runs))
				}
				r.until(app.Ended)
				seek(app.Back, 30*time.Second)
			})
		})
	}
}

func TestTheTimelineTellsTheWaitAndRewindingHasNone(t *testing.T) {
	withPlayer(t, "film", "", func(r *rig) {
		r.until(app.Playing)
		r.AimAt(30 * time.Second)
		v := r.run(10 * time.Second).Viewing
		if v.ReachFrom != 0 || v.ReachTo < 9*time.Second || v.ReachTo > 15*time.Second {
			t.Errorf("reaches from %v to %v", v.ReachFrom, v.ReachTo)
		}
		r.SeekTo(2 * time.Second)
		r.run(time.Second)
		r.expectPosition(3 * time.Second)

		told, began := v.Aim.Wait, time.Now()
		r.SeekTo(30 * time.Second)
		r.until(app.Playing)
		if waited := time.Since(began); told < 10*time.Second || (told-waited).Abs() > time.Second {
			t.Errorf("told of %v, and waited %v", told, waited)
		}
	})
}

func TestControlsLeaveAPlayingPictureAlone(t *testing.T) {
	player := playLive(t, encode(t, picture+"-t 30"))
	player.await("playing", func(v *app.Viewing) bool { return v.Phase == app.Playing })
	if player.Update().Controls {
		t.Error("shown untouched")
	}
	if player.Touch(); !player.Update().Controls {
		t.Error("hidden when touched")
	}
}

func TestInstantStartCutsTheWaitShort(t *testing.T) {
	withPlayer(t, "film", receivertest.URL, func(r *rig) {
		r.until(app.Waiting)
		r.Do(app.ToggleInstant)
		if v := r.until(app.Playing); v.Stats.Elapsed > 200*time.Millisecond || v.Stats.RepairedBytes == 0 {
			t.Errorf("playing after %v, with %d bytes fetched", v.Stats.Elapsed, v.Stats.RepairedBytes)
		}
	})
}

func TestStallsAreMarkedAndAnEndedBroadcastIsTold(t *testing.T) {
	withPlayer(t, "film", "", func(r *rig) {
		r.until(app.Playing)
		r.network.SetImpairments(receivertest.Impairments{Loss: 1})
		at := r.until(app.Stalled).Stats.Position
		v := r.run(5 * time.Second).Viewing
		if want := (app.Stall{Position: at, Length: v.Stats.StallTime}); len(v.History.Stalls) != 1 || v.History.Stalls[0] != want {
			t.Errorf("stalls %v, want %v", v.History.Stalls, want)
		}
		if v := r.until(app.Failed); v.Notice.Heading != "The broadcast has stopped" {
			t.Errorf("told %+v", v.Notice)
		}
		r.network.SetImpairments(receivertest.Impairments{})
		r.Do(app.Retune)
		if v := r.until(app.Playing); len(v.History.Stalls) > 0 {
			t.Errorf("a new viewing has stalls %v", v.History.Stalls)
		}
	})
}

func TestChoosingFromTheList(t *testing.T) {
	withPlayer(t, "missing", "", func(r *rig) {
		r.Do(app.Choose) // nothing is listed yet
		if list := r.run(6 * time.Second).List; len(list.Entries) != 2 || !strings.Contains(list.Notice.Detail, `"missing"`) {
			t.Fatalf("lists %d titles, with %+v", len(list.Entries), list.Notice)
		}
		for _, action := range []app.Action{app.Up, app.Down, app.Down} {
			r.Do(action)
		}
		r.run(3 * time.Second)
		r.Do(app.Choose)
		if name := r.until(app.Playing).Title.Name; name != `other\u202e` {
			t.Errorf("plays %q", name)
		}
		r.Do(app.ShowList)
		scene, isData := r.run(2500*time.Millisecond), func(group netip.AddrPort) bool { return group.Port() == headend.DefaultPort }
		if scene.Viewing != nil {
			t.Error("the viewing is still shown")
		}
		if scene.List.Selected != 1 {
			t.Errorf("the cursor is on entry %d, want 1", scene.List.Selected)
		}
		if scene.List.Notice.Heading != "" {
			t.Errorf("the list has the notice %+v", scene.List.Notice)
		}
		if slices.ContainsFunc(r.network.Memberships(), isData) {
			t.Errorf("still joined to a data group: %v", r.network.Memberships())
		}
	})
}

func TestEscapeGivesUpATitleThatIsStillLookedFor(t *testing.T) {
	withPlayer(t, "film", "", func(r *rig) {
		r.Update()
		r.Do(app.ShowList)
		if scene := r.run(5 * time.Second); scene.Viewing != nil || len(scene.List.Entries) != 2 {
			t.Errorf("viewing: %t, with %d titles listed; want the list of 2", scene.Viewing != nil, len(scene.List.Entries))
		}
	})
}

func TestFaultKeysReachTheDemo(t *testing.T) {
	withPlayer(t, "", "", func(r *rig) {
		for _, action := range []app.Action{app.NextLoss, app.NextLoss, app.ToggleOutage, app.ToggleRepair} {
			r.Do(action)
		}
		if want := (demo.Faults{Loss: 0.1, Outage: true, RepairDown: true}); r.faults != want {
			t.Errorf("faults %+v, want %+v", r.faults, want)
		}
		r.Do(app.NextLoss)
		if r.Do(app.NextLoss); r.faults.Loss != 0 {
			t.Errorf("loss is %v after a full round", r.faults.Loss)
		}
	})
}
