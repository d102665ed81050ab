package app_test

import (
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// openWithSidecars opens a film that has files beside it. They are given by what follows the film's name.
func openWithSidecars(t *testing.T, name string, film []byte, bitRate float64, sidecars map[string]string) *headend.Title {
	base := filepath.Join(t.TempDir(), name)
	sidecars[".ts"] = string(film)
	for ending, content := range sidecars {
		if err := os.WriteFile(base+ending, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}

	title, err := headend.OpenFile(t.Context(), base+".ts", headend.FileOptions{BitRate: bitRate})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { title.Close() })
	return title
}

// subtitled is a small film. Each of its subtitles shows its own tags, such as "fr.sdh", from 0 to 20 s.
func subtitled(t *testing.T, name string, tags ...string) *headend.Title {
	const size = 40_000
	sidecars := map[string]string{}
	for _, tag := range tags {
		sidecars["."+tag+".srt"] = fmt.Sprintf("1\n00:00:00,000 --> 00:00:20,000\n%s\n", tag)
	}
	return openWithSidecars(t, name, []byte(strings.Repeat(name, size)[:size]), 8*size/filmLength.Seconds(), sidecars)
}

// watch plays the first of some titles without ffmpeg, in virtual time. Adapt may change the options.
func watch(t *testing.T, url string, titles []*headend.Title, adapt func(*app.Options), test func(*rig)) {
	t.Setenv("PATH", t.TempDir())
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, network: receivertest.NewNetwork(broadcast(t, url, titles...), receivertest.Impairments{})}
		options := app.Options{Receiver: r.network.Config(), Title: titles[0].Name}
		options.Receiver.Instant = url != ""
		adapt(&options)
		r.App = app.New(t.Context(), options)
		defer r.Close()

		r.until(app.Playing)
		test(r)

		r.Close()
		if joined := r.network.Memberships(); len(joined) > 0 {
			t.Errorf("still joined after Close: %v", joined)
		}
	})
}

func inLanguage(tag string) func(*app.Options) {
	return func(o *app.Options) { o.Subtitles = tag }
}

// expectSubtitles checks, half a second on, the text of the cue and the message.
func (r *rig) expectSubtitles(wantText, wantMessage string) {
	r.t.Helper()
	shown := r.run(500 * time.Millisecond).Viewing.Subtitles
	text := ""
	for _, cue := range shown.Cues {
		text += cue.Lines[0].Text
	}
	if text != wantText {
		r.t.Errorf("shows %q, want %q", text, wantText)
	}
	if shown.Message != wantMessage {
		r.t.Errorf("says %q, want %q", shown.Message, wantMessage)
	}
}

func (r *rig) zapTo(entry int) {
	r.Do(app.ShowList)
	r.run(time.Second)
	r.Select(entry)
	r.Do(app.Choose)
	r.until(app.Playing)
}

func TestTheKeyGoesThroughTheSubtitles(t *testing.T) {
	titles := []*headend.Title{subtitled(t, "a", "de.sdh", "fr"), subtitled(t, "b")}
	watch(t, receivertest.URL, titles, inLanguage(""), func(r *rig) {
		r.expectSubtitles("", "")
		r.Do(app.NextSubtitle)
		r.expectSubtitles("de.sdh", "Subtitles 1/2: German, SDH")
		r.Do(app.NextSubtitle)
		r.expectSubtitles("fr", "Subtitles 2/2: French")
		r.run(4 * time.Second)
		r.expectSubtitles("fr", "")
		r.Do(app.NextSubtitle)
		r.expectSubtitles("", "Subtitles off")

		r.Do(app.NextSubtitle)
		r.Do(app.NextSubtitle) // within one frame
		r.expectSubtitles("fr", "Subtitles 2/2: French")

		r.zapTo(1)
		r.Do(app.NextSubtitle)
		r.expectSubtitles("", "This title has no subtitles")
	})
}

func TestTheLanguageCarriesOver(t *testing.T) {
	titles := []*headend.Title{subtitled(t, "a", "de", "fr"), subtitled(t, "b", "de"), subtitled(t, "c", "de", "fr-CA")}
	watch(t, receivertest.URL, titles, inLanguage("de"), func(r *rig) {
		r.expectSubtitles("de", "Subtitles 1/2: German")
		r.Do(app.NextSubtitle)
		r.Update()
		r.zapTo(1)
		r.expectSubtitles("", "This title has no subtitles in French")
		r.zapTo(2)
		r.expectSubtitles("fr-CA", "Subtitles 2/2: Canadian French")
	})
}

func TestAForcedSubtitleShowsItselfUnlessSwitchedOff(t *testing.T) {
	titles := []*headend.Title{subtitled(t, "a", "en.forced"), subtitled(t, "b", "en", "en.forced")}
	watch(t, receivertest.URL, titles, inLanguage(""), func(r *rig) {
		r.expectSubtitles("en.forced", "")
		r.Do(app.NextSubtitle)
		r.expectSubtitles("", "Subtitles off")
		r.Do(app.Retune)
		r.until(app.Playing)
		r.expectSubtitles("", "")
		r.zapTo(1)
		r.expectSubtitles("en.forced", "")
	})
}

func TestNothingIsFetchedAheadOfAnInstantStart(t *testing.T) {
	title := subtitled(t, "a", "fr")
	t.Setenv("PATH", t.TempDir())
	synctest.Test(t, func(t *testing.T) {
		network := receivertest.NewNetwork(broadcast(t, receivertest.URL, title), receivertest.Impairments{Delay: 50 * time.Millisecond})
		config := network.Config()
		config.Instant = true
		r := &rig{t: t, network: network, App: app.New(t.Context(), app.Options{Receiver: config, Title: "a", Subtitles: "fr"})}
		defer r.Close()

		for v := r.until(app.Waiting); v.Stats.Bytes == 0; v = r.run(time.Millisecond).Viewing {
			if v.Subtitles.Message != "" {
				t.Fatalf("before the first byte: %q", v.Subtitles.Message)
			}
		}
	})
}

func TestSubtitlesComeByMulticastAndFollowASeek(t *testing.T) {
	watch(t, "", []*headend.Title{subtitled(t, "a", "fr")}, inLanguage("fr"), func(r *rig) {
		r.run(5 * time.Second)
		r.expectSubtitles("fr", "")
		r.SeekTo(25 * time.Second)
		r.until(app.Playing)
		r.expectSubtitles("", "")
	})
}

// blockade is a network on which, while it is closed, nothing of a guide comes by HTTP and no group can be joined.
type blockade struct {
	*receivertest.Network
	closed atomic.Bool
}

func (b *blockade) RoundTrip(request *http.Request) (*http.Response, error) {
	if b.closed.Load() && strings.Contains(request.URL.Path, "guide") {
		return nil, http.ErrServerClosed
	}
	return b.Network.RoundTrip(request)
}

func (b *blockade) Join(group receiver.Group) (receiver.Socket, error) {
	if b.closed.Load() {
		return nil, os.ErrPermission
	}
	return b.Network.Join(group)
}

func TestAFailedFetchIsToldAndTriedAgain(t *testing.T) {
	var block blockade
	adapt := func(o *app.Options) {
		block.Network = o.Receiver.Transport.(*receivertest.Network)
		o.Receiver.Transport = &block
		o.Receiver.Network = &block
	}
	watch(t, receivertest.URL, []*headend.Title{subtitled(t, "a", "fr")}, adapt, func(r *rig) {
		r.run(time.Second)
		block.closed.Store(true)
		r.Do(app.NextSubtitle)
		v := r.run(6 * time.Second).Viewing
		if !strings.Contains(v.Subtitles.Message, "trying again") {
			r.t.Errorf("says %q", v.Subtitles.Message)
		}
		if v.Phase != app.Playing {
			r.t.Errorf("the viewing is %v", v.Phase)
		}

		block.closed.Store(false)
		r.run(4 * time.Second)
		r.expectSubtitles("fr", "")
	})
}

func TestSubtitlesKeepTimeWithThePicture(t *testing.T) {
	// A picture's brightness tells its number, modulo 53. The first is shown a second after the sound begins.
	const frameTime, firstPicture, cycle = 40 * time.Millisecond, time.Second, 53
	film := encode(t, `-itsoffset 1 -f lavfi -i color=s=32x32,geq=lum='16+4*mod(N,53)':cb=128:cr=128 -f lavfi -i sine=r=48000
		-c:a mp2 -g 50 -bf 2 -qp 1 -fps_mode passthrough -t 9`)
	title := openWithSidecars(t, "film", film, 0, map[string]string{".fr.srt": "1\n00:00:00,000 --> 00:00:09,000\nOui\n"})
	config := receivertest.NewNetwork(broadcast(t, receivertest.URL, title), receivertest.Impairments{}).Config()
	config.Instant = true
	player := live{app.New(t.Context(), app.Options{Receiver: config, Title: "film", Subtitles: "fr"}), t}
	t.Cleanup(player.Close)

	// In a pause the picture and the clock stand still, however slow the machine is.
	expectInStep := func(when string) {
		player.Do(app.Pause)
		player.await("the cues to be in step "+when, func(v *app.Viewing) bool {
			number := math.Round(float64(v.Frame.Pixels[0]) * 219 / 255 / 4)
			framesLate := math.Remainder(float64(v.ShownAt-firstPicture)/float64(frameTime)-number, cycle)
			return len(v.Subtitles.Cues) == 1 && framesLate > -0.5 && framesLate < 1.5
		})
	}

	player.await("pictures", func(v *app.Viewing) bool { return v.Frames > 1 })
	expectInStep("from the start")
	player.SeekTo(5500 * time.Millisecond)
	player.await("a picture", func(v *app.Viewing) bool { return v.SeekFrame > 0 })
	expectInStep("after a seek")
}
