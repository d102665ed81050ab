package screentest

import (
	"image/color"
	"math"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/player/internal/cli"
	"github.com/pagodacast/pagodacast/player/internal/ui"
)

var layout = ui.NewLayout(ui.MinWidth, ui.MinHeight)

func TestPlayer(t *testing.T) {
	binary := build(t)
	t.Run("without a display", func(t *testing.T) {
		t.Setenv("DISPLAY", "")
		output, err := exec.Command(binary).CombinedOutput()
		if err == nil || strings.Count(string(output), "\n") != 1 || !strings.Contains(string(output), "pagodacast demo") {
			t.Errorf("error %v, output:\n%s", err, output)
		}
	})

	startDisplay(t)
	t.Run("plays, charts, and takes its decoder with it", func(t *testing.T) {
		p := startPlayer(t, binary, "--exit-after", "10m")
		decoder := p.decoder()
		early := p.await("a picture", func(f cli.Figures) bool { return f.State == "playing" && f.Frames > 0 && f.Position > 1 })
		late := p.await("later pictures", func(f cli.Figures) bool {
			return f.State == "playing" && f.Position > early.Position+3 && f.Frames > early.Frames+3
		})
		// The clip's timecode and rings move, and its hills do not.
		if changed := changedShare(early, late, layout.Screen); changed < 0.003 || changed > 0.5 {
			t.Errorf("%.2f%% of the picture changed", 100*changed)
		}
		expectOnChart(t, early, early.Figures)
		expectOnChart(t, late, early.Figures)
		expectOnChart(t, late, late.Figures)

		if err := syscall.Kill(decoder, syscall.SIGKILL); err != nil {
			t.Fatal(err)
		}
		p.await("word of the decoder", func(f cli.Figures) bool { return f.Notice == "The decoder has stopped" })
		p.press("t")
		decoder = p.decoder()
		if err := p.process.Kill(); err != nil {
			t.Fatal(err)
		}
		nettest.Eventually(t, "ffmpeg to end", func() bool {
			_, running := ffmpegParent(decoder)
			return !running
		})
	})

	t.Run("obeys the pointer and the keys", func(t *testing.T) {
		p, controls := startPlayer(t, binary, "--exit-after", "10m", "--instant"), layout.Controls(false)
		p.await("a picture", func(f cli.Figures) bool { return f.Frames > 0 })
		p.press("p v")
		p.await("a packet", func(f cli.Figures) bool { return f.Packet != nil })
		p.await("a subtitle", func(f cli.Figures) bool { return f.Subtitle != "" })
		p.drag(controls.Timeline, 0.2, 0.75)
		if shot := p.await("the seek", func(f cli.Figures) bool { return f.SeekFrame > 0 }); shot.Position < 42 {
			t.Errorf("at %.1f s, want the key frame before 45 s", shot.Position)
		}
		p.drag(controls.Pause, 0.5, 0.5)
		p.drag(controls.Volume, 0.9, -1)
		p.press("Up m")
		p.await("a pause, muted at 10%", func(f cli.Figures) bool { return f.State == "paused" && f.Volume == 10 && f.Muted })

		p.press("Escape")
		awaitPoster(p, 0)
		p.press("Down Return")
		p.await("the next title", func(f cli.Figures) bool { return f.Title == "pagoda-fast" })
	})

	t.Run("misses no tap on a fast display, and repeats a held key", func(t *testing.T) {
		t.Setenv("LP_NO_RAST", "1") // Mesa then draws nothing, so frames come faster than ticks
		p := startPlayer(t, binary, "--exit-after", "10m", "--instant")
		p.await("a picture", func(f cli.Figures) bool { return f.Frames > 0 })
		for round := range 10 {
			for _, tap := range []struct {
				key    string
				volume int
			}{{"Down", 90}, {"Up", 100}} {
				p.press("--delay 0 " + tap.key + " s")
				if shot := p.read(); shot.Volume != tap.volume {
					t.Fatalf("volume %d after %s in round %d, want %d", shot.Volume, tap.key, round, tap.volume)
				}
			}
		}
		p.xdotool("keydown --window 0 Down")
		defer p.xdotool("keyup --window 0 Down")
		p.await("silence", func(f cli.Figures) bool { return f.Volume == 0 })
	})

	t.Run("compares a cold start with a preloaded one", func(t *testing.T) {
		p := startPlayer(t, binary, "--exit-after", "10m")
		p.press("Escape")
		awaitPoster(p, 3)
		p.press("--delay 0 Next Return")
		cold := p.await("the opening", func(f cli.Figures) bool { return f.Title == "pagoda-preload" && f.OpeningHeld && f.Startup > 0 })
		if cold.Preloaded > 0 { // the preloader was quicker than these keys
			p.press("c")
			cold = p.await("a cold start", func(f cli.Figures) bool { return f.Preloaded == 0 && f.Startup > 0 })
		}
		p.press("c")
		warm := p.await("a preloaded start", func(f cli.Figures) bool { return f.Preloaded > 0 && f.Frames > 0 })
		if cold.Startup < cold.PromisedWait {
			t.Errorf("the cold start was sooner than promised: %+v", cold.Figures)
		}
		if warm.PromisedWait > 0 {
			t.Errorf("the preloaded start was promised a wait: %+v", warm.Figures)
		}
		if nettest.Timed() && warm.Startup >= cold.PromisedWait {
			t.Errorf("the preloaded start took %.3f s, and a cold one is promised %.3f s", warm.Startup, cold.PromisedWait)
		}
		opening := layout.Map
		opening.W /= 7
		if greenShare(cold, opening) > 0 || greenShare(warm, opening) < 0.1 {
			t.Errorf("the opening's mark covers %.2f of a cold map and %.2f of a preloaded one", greenShare(cold, opening), greenShare(warm, opening))
		}
	})

	t.Run("exits with a screenshot", func(t *testing.T) {
		p := startPlayer(t, binary, "--exit-after", "1s")
		if size := p.read().Bounds().Size(); size.X != ui.MinWidth || size.Y != ui.MinHeight {
			t.Errorf("the screenshot is %v", size)
		}
		if state, err := p.process.Wait(); err != nil || !state.Success() {
			t.Errorf("ended with %v, %v", state, err)
		}
	})
}

func awaitPoster(p *player, entry int) {
	p.t.Helper()
	row := layout.Row(entry)
	thumbnail := ui.Rect{X: row.X + 12, Y: row.Y + 10, W: 25, H: row.H - 20}
	p.awaitShot("a poster", func(shot screenshot) bool { return shot.State == "list" && warmShare(shot, thumbnail) > 0.1 })
}

func distance(a, b color.Color) float64 {
	ar, ag, ab, _ := a.RGBA()
	br, bg, bb, _ := b.RGBA()
	return max(math.Abs(float64(ar)-float64(br)), math.Abs(float64(ag)-float64(bg)), math.Abs(float64(ab)-float64(bb))) / 0xFFFF
}

func changedShare(a, b screenshot, r ui.Rect) float64 {
	return shareOf(r, func(x, y int) bool { return distance(a.At(x, y), b.At(x, y)) > 0.25 })
}

// warmShare is how much is redder than it is blue, as the clip's sunset is and the list's own colours are not.
func warmShare(shot screenshot, r ui.Rect) float64 {
	return shareOf(r, func(x, y int) bool {
		red, _, blue, _ := shot.At(x, y).RGBA()
		return red > blue
	})
}

func greenShare(shot screenshot, r ui.Rect) float64 {
	return shareOf(r, func(x, y int) bool {
		_, green, blue, _ := shot.At(x, y).RGBA()
		return green > blue
	})
}

func shareOf(r ui.Rect, counts func(x, y int) bool) float64 {
	counted, all := 0.0, 0.0
	for y := int(r.Y * layout.Zoom); y < int((r.Y+r.H)*layout.Zoom); y++ {
		for x := int(r.X * layout.Zoom); x < int((r.X+r.W)*layout.Zoom); x++ {
			if all++; counts(x, y) {
				counted++
			}
		}
	}
	return counted / all
}

// expectOnChart checks that the top of a screenshot's curve is where the receiver's figures put it.
func expectOnChart(t *testing.T, shot screenshot, f cli.Figures) {
	t.Helper()
	const tolerance = 6 // pixels, which allows for the dot at the playhead
	seconds := func(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
	axes := ui.NewAxes(layout.Plot, seconds(shot.Duration), max(shot.PlannedBuffer, shot.PeakBuffer))
	want := axes.At(seconds(f.Position), f.Buffer)
	x, y := int(want.X*layout.Zoom), int(layout.Plot.Y*layout.Zoom)
	for y < shot.Bounds().Dy() && distance(shot.At(x, y), ui.BufferColor) > 0.2 {
		y++
	}
	if f.Buffer == 0 || math.Abs(float64(y)-want.Y*layout.Zoom) > tolerance {
		t.Errorf("%d bytes at %.1f s are drawn at row %d, want %.0f", f.Buffer, f.Position, y, want.Y*layout.Zoom)
	}
}
