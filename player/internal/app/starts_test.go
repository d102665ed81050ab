package app_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

func TestComparingAColdStartWithAPreloadedOne(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	synctest.Test(t, func(t *testing.T) {
		film := newFilm(t, "film", 0, filmSize)
		plan, err := schedule.New(film.Timing, schedule.Options{Channels: 3, Margin: schedule.DefaultMargin, Preload: filmLength / 4})
		if err != nil {
			t.Fatal(err)
		}
		films, err := headend.New(t.Context(), headend.Config{}, headend.Program{Title: film, Plan: plan})
		if err != nil {
			t.Fatal(err)
		}
		r := &rig{t: t, network: receivertest.NewNetwork(films, receivertest.Impairments{})}
		config := r.network.Config()
		config.PreloadDir = t.TempDir()
		r.App = app.New(t.Context(), app.Options{Receiver: config, Title: "film", Demo: r})
		defer r.Close()

		// play returns the share of the map that is marked as the opening.
		play := func(wantWait time.Duration) float64 {
			t.Helper()
			r.until(app.Playing)
			v, marked := r.run(time.Second).Viewing, 0.0
			if v.PromisedWait() != wantWait || (v.Stats.Startup-wantWait).Abs() > 50*time.Millisecond {
				t.Errorf("promised %v and started after %v, want %v", v.PromisedWait(), v.Stats.Startup, wantWait)
			}
			for _, cell := range v.Map {
				marked += float64(cell.Preloaded) / float64(cell.Packets*len(v.Map))
			}
			return marked
		}
		wait := r.until(app.Waiting).Title.Wait
		play(wait)
		r.Do(app.OtherStart)
		scene := r.Update()
		if scene.Viewing.Phase != app.Playing {
			t.Fatalf("with an empty folder, the key left the viewing %v", scene.Viewing.Phase)
		}
		if !scene.Starts.Offered {
			t.Fatal("a preloaded start is not offered")
		}
		if scene.Starts.Held {
			t.Fatal("an empty folder is said to hold the opening")
		}
		if scene.Starts.Preloaded > 0 {
			t.Fatalf("with an empty folder, a preloaded start took %v", scene.Starts.Preloaded)
		}

		if err := receiver.Preload(t.Context(), config, receiver.PreloadOptions{}); err != nil {
			t.Fatal(err)
		}
		r.run(2 * time.Second)
		r.Do(app.OtherStart)
		if marked := play(0); marked < 0.24 || marked > 0.27 {
			t.Errorf("%.2f of the map is marked, want the first quarter", marked)
		}
		if starts := r.Update().Starts; starts.Cold < wait || starts.Preloaded == 0 || starts.Preloaded > 50*time.Millisecond {
			t.Errorf("compares %+v", starts)
		}

		r.Do(app.OtherStart)
		if marked := play(wait); marked > 0 {
			t.Errorf("%.2f of a cold start's map is marked", marked)
		}
		r.Do(app.ShowList)
		r.run(2 * time.Second)
		r.Do(app.Choose)
		play(0)
	})
}
