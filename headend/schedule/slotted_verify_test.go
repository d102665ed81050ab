package schedule

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/headend/schedule/internal/slotted"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func evenClip(packets int, duration time.Duration) Title {
	return ConstantRate(int64(packets)*wire.DefaultPacketSize, duration)
}

// withScenes gives a title scenes whose bit rates differ by up to four times.
func withScenes(title Title, seed uint64) Title {
	random := rand.New(rand.NewPCG(seed, 0))
	packets := title.Deadlines.Packets()
	scenes := min(packets, 200)
	sceneTime := float64(title.Deadlines.Duration()) / float64(scenes)
	title.Deadlines = Curve{{}}
	for scene := 1; scene <= scenes; scene++ {
		due := title.Deadlines.Duration() + time.Duration(sceneTime*(0.4+1.2*random.Float64()))
		title.Deadlines = append(title.Deadlines, Point{Packet: int(int64(packets) * int64(scene) / int64(scenes)), Due: due})
	}
	return title
}

func verifiedPlan(t testing.TB, title Title, o Options) *Plan {
	t.Helper()
	p, err := New(title, o)
	if err == nil {
		err = p.Verify()
	}
	if err != nil {
		t.Fatalf("%s: %v", o.Scheme, err)
	}
	return p
}

func TestSlottedSchemesVerifyAndTheirTreesComeBack(t *testing.T) {
	long(t)
	titles := map[string]Title{
		"1 packet": evenClip(1, 40*time.Millisecond), "7 packets": evenClip(7, time.Second),
		"film": evenClip(2500, 2*time.Hour),
	}
	if *allFigures {
		titles["film at 5 Mb/s"] = twoHourTitle()
	}
	for _, sc := range slotted.Schemes() {
		if sc.Name == "tree" {
			continue
		}
		for name, even := range titles {
			for rate, title := range map[string]Title{"constant": even, "variable": withScenes(even, 1)} {
				for _, loss := range []float64{0, 0.01} {
					t.Run(fmt.Sprintf("%s/%s/%s/loss=%v", sc.Name, name, rate, loss), func(t *testing.T) {
						p := verifiedPlan(t, title, Options{Scheme: sc.Name, Channels: 3, Loss: loss})
						checkTreeComesBack(t, []*Plan{p}, loss)
					})
				}
			}
		}
	}
}

func TestDefaultMSuitsTheTitle(t *testing.T) {
	long(t)
	if m := buildOnly(t, twoHourTitle(), Options{Scheme: "greedy"}).WaitSlots; m != 100 {
		t.Errorf("a two-hour title gets m = %d, want 100", m)
	}
	for _, packets := range []int{1, 10, 300, 1500, 2500, 20_000} {
		title := evenClip(packets, time.Minute)
		p := verifiedPlan(t, title, Options{Scheme: "gfdpb", Channels: 3})
		if most := model.WaitBound(time.Minute, 3)*115/100 + 2*p.stream.Tick; p.MaxWait > most {
			t.Errorf("%d packets wait %v, want at most %v", packets, p.MaxWait, most)
		}
	}
}

func TestSlotRuleSavesHalfASlot(t *testing.T) {
	title, o := evenClip(14_300, time.Hour), Options{Scheme: "gfdpb", Channels: 3, M: 9}
	fixed := verifiedPlan(t, title, o)
	o.StartRule = StartSlot
	p := verifiedPlan(t, title, o)
	if slot := fixed.MaxWait / 9; p.MaxWait != fixed.MaxWait || p.MeanWait != fixed.MaxWait-slot/2 {
		t.Errorf("waits at most %v and %v on average, with a fixed delay of %v", p.MaxWait, p.MeanWait, fixed.MaxWait)
	}
}

func TestSlottedSchemesMeetAWaitOnTheFewestChannels(t *testing.T) {
	long(t)
	title, wait := withScenes(evenClip(1000, 10*time.Minute), 2), 20*time.Second
	for _, sc := range slotted.Schemes() {
		if !sc.Uses.Has(model.OptWait) {
			continue
		}
		p := verifiedPlan(t, title, Options{Scheme: sc.Name, Wait: wait})
		fewer := verifiedPlan(t, title, Options{Scheme: sc.Name, Channels: p.Groups - 1})
		if p.MaxWait > wait || fewer.MaxWait <= wait {
			t.Errorf("%s waits %v on %d channels and %v on one fewer", sc.Name, p.MaxWait, p.Groups, fewer.MaxWait)
		}
	}
}

func TestSlottedSchemesFitABuffer(t *testing.T) {
	long(t)
	title := withScenes(evenClip(1000, 10*time.Minute), 3)
	for _, sc := range slotted.Schemes() {
		if !sc.Uses.Has(model.OptMaxBuffer) {
			continue
		}
		p := verifiedPlan(t, title, Options{Scheme: sc.Name, Channels: 4, MaxBuffer: title.Size / 6})
		if p.PeakBuffer > title.Size/6 {
			t.Errorf("%s holds %d bytes, want at most %d", sc.Name, p.PeakBuffer, title.Size/6)
		}
	}
}

func TestSlottedSchemesRefuseWhatIsTooLarge(t *testing.T) {
	for _, c := range []struct {
		o    Options
		want error
	}{
		{Options{Scheme: "rfs", M: model.MaxPages, Channels: 512}, ErrOption},
		{Options{Scheme: "gfdpb", Wait: time.Nanosecond}, ErrImpossible},
	} {
		if _, err := New(evenClip(1500, time.Minute), c.o); !errors.Is(err, c.want) {
			t.Errorf("%+v: got %v, want %v", c.o, err, c.want)
		}
	}
}

func BenchmarkPlanGFDPB(b *testing.B) {
	for name, title := range map[string]Title{"constant": twoHourTitle(), "variable": withScenes(twoHourTitle(), 1)} {
		for _, loss := range []float64{0, 0.01} {
			b.Run(fmt.Sprintf("%s/loss=%v", name, loss), func(b *testing.B) {
				for b.Loop() {
					if _, err := New(title, Options{Scheme: "gfdpb", Channels: 6, M: 100, Loss: loss}); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

func TestReceiveRKeepsToTheClientLimit(t *testing.T) {
	long(t)
	title := withScenes(evenClip(2000, 10*time.Minute), 4)
	for _, sc := range slotted.Schemes() {
		for receive := 1; receive <= 3 && sc.Uses.Has(model.OptClientChannels); receive++ {
			p := verifiedPlan(t, title, Options{
				Scheme: sc.Name, Channels: 5, ClientChannels: float64(receive), Loss: 0.01,
				JoinDelay: 200 * time.Millisecond, LeaveDelay: 2 * time.Second,
			})
			if atOnce := p.ClientPeakRate / p.stream.BitRate(p.stream.Tick); atOnce > float64(receive)+1e-6 {
				t.Errorf("%s: a box takes %.2f channels at once, want at most %d", sc.Name, atOnce, receive)
			}
			if alone := verifiedPlan(t, title, Options{Scheme: sc.Name, Channels: receive, Loss: 0.01}); receive > 1 && p.MaxWait >= alone.MaxWait {
				t.Errorf("%s: waits %v with %d of 5 channels, and %v with only those", sc.Name, p.MaxWait, receive, alone.MaxWait)
			}
		}
	}
}

func TestStaggeredTakesOneChannelAtATime(t *testing.T) {
	p := verifiedPlan(t, evenClip(6000, time.Hour), Options{Scheme: "staggered", Channels: 6})
	if p.MaxWait.Round(10*time.Second) != 10*time.Minute || p.ClientPeakRate != p.stream.BitRate(p.stream.Tick) {
		t.Errorf("waits %v and takes %.0f b/s", p.MaxWait, p.ClientPeakRate)
	}
}

var allFigures = flag.Bool("all-figures", false, "also reproduce the papers' slowest figures")

func twoHourTitle() Title { return ConstantRate(4500e6, 2*time.Hour) }

// buildOnly runs a scheme without the verifier and the forecast, which take longer than most schemes.
func buildOnly(t *testing.T, title Title, o Options) model.Schedule {
	t.Helper()
	sc, err := schemeFor(model.Options(o))
	if err != nil {
		t.Fatal(err)
	}
	st, err := codedStream(model.Title(title), protectionFor(model.Title(title), model.Options(o), 0))
	if err != nil {
		t.Fatal(err)
	}
	s, err := sc.Build(st, model.Options(o))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestHPBMatchesLinsWorkedExample(t *testing.T) {
	p := verifiedPlan(t, evenClip(1300, 130*time.Second), Options{Scheme: "hpb", Channels: 2, Beta: 4})
	if p.Schedule.Pages != 13 || p.MaxWait.Round(time.Second) != 40*time.Second || p.MeanWait.Round(time.Second) != 20*time.Second {
		t.Errorf("%d pages, waits of %v and %v; want 13, 40s and 20s", p.Schedule.Pages, p.MaxWait, p.MeanWait)
	}
}

// With -all-figures the verifier confirms each wait, on a title of a packet a page.
func TestPageSetsMatchLinsTables(t *testing.T) {
	long(t)
	for _, c := range []struct {
		scheme         string
		channels, beta int
		longestWait    float64 // for two hours, in seconds
	}{
		{"hpb", 3, 60000, 7200 / 10.753}, {"hpb", 4, 15000, 7200 / 30.131}, {"hpb", 5, 5000, 7200 / 82.784},
		{"hpb", 6, 2000, 7200 / 225.614}, {"hpb", 7, 1000, 7200 / 612.61},
		{"ppsb", 3, 23000, 494.29}, {"ppsb", 4, 8000, 176.04}, {"ppsb", 5, 3000, 64.08}, {"ppsb", 6, 1000, 23.54},
	} {
		if c.channels != 6 && !*allFigures {
			continue
		}
		o := Options{Scheme: c.scheme, Channels: c.channels, Beta: c.beta}
		s := buildOnly(t, twoHourTitle(), o)
		wait := 7200 * float64(s.WaitSlots) / float64(s.Pages)
		t.Logf("%+v: %.3f pages/β, longest wait %.2f s", c, float64(s.Pages)/float64(c.beta), wait)
		if math.Abs(wait/c.longestWait-1) > 0.0003 {
			t.Errorf("%+v: the longest wait is %.2f s", c, wait)
		}
		if *allFigures {
			if p := verifiedPlan(t, evenClip(s.Pages, 2*time.Hour), o); math.Abs(p.MaxWait.Seconds()/wait-1) > 0.001 {
				t.Errorf("%+v: the verifier finds %v", c, p.MaxWait)
			}
		}
	}
}

func TestPageSetsNeedNoExtraWaitAtAnyBeta(t *testing.T) {
	for name, blocks := range map[string]time.Duration{"hpb": 1, "ppsb": 2} {
		for channels := 1; channels <= 4; channels++ {
			for _, beta := range []int{1, 2, 3, 5, 8, 18, 37, 100, 211} {
				o := Options{Scheme: name, Channels: channels, Beta: beta}
				pages := buildOnly(t, twoHourTitle(), o).Pages
				st := model.NewStream(model.Title(evenClip(pages, time.Duration(pages)*time.Second)), wire.NoParity(pages))
				s := buildOnly(t, Title(st.Title), o)
				if err := verify(st, s, (blocks-1)*s.Boundary); err != nil || s.Boundary != time.Duration(beta)*time.Second {
					t.Errorf("%+v: blocks of %v: %v", o, s.Boundary, err)
				}
			}
		}
	}
}
