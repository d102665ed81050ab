package replay

import (
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/receiver"
)

// thinLink carries one and a half groups, and queues up to a tenth of a second.
func thinLink(tick time.Duration) func(netip.AddrPort, time.Duration) capturetest.Fate {
	var freeAt time.Duration
	random := rand.New(rand.NewPCG(1, 1))
	return func(group netip.AddrPort, due time.Duration) capturetest.Fate {
		if group.Port() != headend.DefaultPort {
			return capturetest.Fate{}
		}
		room := 50*ms + time.Duration(random.Int64N(int64(50*ms))) // so that it is not always the same group that loses
		if freeAt-due > room {
			return capturetest.Fate{Lost: true}
		}
		freeAt = max(freeAt, due) + tick*2/3
		return capturetest.Fate{Delay: freeAt - due}
	}
}

// stubborn is the port of a box that never sheds a group, as those of 0.2.0 do not.
type stubborn struct{ *capturetest.Port }

func (stubborn) Recorded() {}

func TestABoxOnAThinLinkIsOneViewingWhoseStallsAreTheNetworks(t *testing.T) {
	for _, sheds := range []bool{true, false} {
		l := newLab(t, usual, headend.Config{})
		p := l.port(2)
		p.Fate = thinLink(l.plan().Groups[0].Tick)
		var config receiver.Config
		if !sheds {
			config.Network = stubborn{p}
		}

		box := l.view(p, "film", config, 5*time.Minute)
		if shed := box.Overload.Count > 0; shed != sheds {
			t.Fatalf("the box shed groups: %v, want %v", shed, sheds)
		}
		run := l.runs(Replay{}, 1)[0]
		if !near(run.StallTime, box.StallTime, 100*ms) {
			t.Errorf("the box stalled for %v, and the replay says %v:\n%s", box.StallTime, run.StallTime, tell(run))
		}

		saysSo := false
		for _, stall := range run.Capture.Stalls {
			saysSo = saysSo || strings.Contains(stall.Evidence, "overloaded")
			if stall.Verdict != report.Network {
				t.Errorf("want the network, got %+v", stall)
			}
		}
		if saysSo != sheds {
			t.Errorf("it speaks of overload: %v, want %v:\n%s", saysSo, sheds, tell(run))
		}
	}
}
