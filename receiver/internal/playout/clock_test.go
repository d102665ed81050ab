package playout

import (
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

// playing has that many packets, has played some, and started at one second.
func playing(t *testing.T, room, loaded, played int) (*Playout, *buffer.Buffer) {
	b := parttest.Buffer(t, room)
	parttest.Load(t, b, 0, loaded)
	p := New(b, false)
	p.Update(time.Second, onAir)
	parttest.Play(t, b, played)
	return p, b
}

func TestAWaitInMidTitle(t *testing.T) {
	b := parttest.Buffer(t, parttest.Room)
	b.Seek(30, 30)
	p := New(b, false)

	if next := p.Update(2*time.Second, onAir); next != 4*time.Second {
		t.Errorf("the wait ends at %v, want 4s", next)
	}
	if at := p.DueAt(2*time.Second, 5*time.Second, onAir); at != 4*time.Second {
		t.Errorf("bytes are due at %v, want the end of the wait", at)
	}
	if position := p.Position(2 * time.Second); position != time.Second {
		t.Errorf("packets are wanted for %v, want 1s", position)
	}

	p.Cue(2*time.Second, true)
	if position := p.Position(2 * time.Second); position != 3*time.Second {
		t.Errorf("in a hurry packets are wanted for %v, want the playhead's 3s", position)
	}

	parttest.Load(t, b, 30, 40)
	p.Update(2*time.Second, Supply{Repair: true})
	if p.Urgent() {
		t.Error("it still hurries after the prefill")
	}
	if clock := p.Clock(2500 * ms); clock != 3500*ms {
		t.Errorf("half a second later the clock shows %v", clock)
	}
	if at := p.DueAt(2500*ms, 5*time.Second, onAir); at != 4*time.Second {
		t.Errorf("the fifth second is due at %v, want 4s", at)
	}
}

func TestAHeldClockGoesOnFromWhereItStood(t *testing.T) {
	for name, c := range map[string]struct {
		loaded, played int
		standsAt       time.Duration
		stalls         int // reports of a beginning or an end
	}{
		"the reader is ahead of it": {loaded: 50, played: 20, standsAt: 1200 * ms},
		"the reader is behind it":   {loaded: 50, played: 5, standsAt: 500 * ms},
		"it had stalled":            {loaded: 5, played: 5, standsAt: 500 * ms, stalls: 2},
	} {
		p, _ := playing(t, parttest.Room, c.loaded, c.played)
		p.Update(2100*ms, onAir)
		p.Hold(2200*ms, true)
		p.Update(time.Minute, onAir)

		if p.State() != Playing {
			t.Errorf("%s: the state is %d while it is held", name, p.State())
		}
		if position := p.Position(time.Minute); position != c.standsAt {
			t.Errorf("%s: it stands at %v, want %v", name, position, c.standsAt)
		}
		if end, _ := p.PlayEnd(time.Minute, false); end != 0 {
			t.Errorf("%s: %d packets may be played while it is held", name, end)
		}
		if next := p.Expect(time.Minute, 100*ms, 0); next != cadence.Never {
			t.Errorf("%s: it wants a round at %v while it is held", name, next)
		}
		if stalls := p.TakeStalls(); len(stalls) != c.stalls {
			t.Errorf("%s: the stalls are %v", name, stalls)
		}

		p.Hold(time.Hour, false)
		p.Hold(time.Hour+ms, false)
		if clock := p.Clock(time.Hour + 10*ms); clock != c.standsAt+10*ms {
			t.Errorf("%s: 10 ms after it is let go it shows %v", name, clock)
		}
	}
}

func TestAWaitRunsOnWhileTheClockIsHeld(t *testing.T) {
	p := New(parttest.Buffer(t, parttest.Room), false)
	p.Hold(0, true)
	p.Update(500*ms, onAir)
	if p.State() != Waiting {
		t.Fatalf("the state is %d, want Waiting", p.State())
	}
	if p.Zero() != time.Second {
		t.Errorf("zero is at %v, want the broadcast's", p.Zero())
	}
}

func TestTheClockFollowsTheHeadEnd(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*Playout)
		clock  time.Duration
	}{
		"its clock falls behind":     {func(p *Playout) { p.Shift(2 * ms) }, 498 * ms},
		"it announces new deadlines": {func(p *Playout) { p.Retime(100 * ms) }, 600 * ms},
		"it does so during a hold":   {func(p *Playout) { p.Hold(1400*ms, true); p.Retime(100 * ms) }, 500 * ms},
	} {
		p, _ := playing(t, parttest.Room, 50, 20)
		c.change(p)
		if clock := p.Clock(1500 * ms); clock != c.clock {
			t.Errorf("%s: the clock shows %v, want %v", name, clock, c.clock)
		}
	}
}

func TestWhoIsToBlameForALatePacket(t *testing.T) {
	for name, c := range map[string]struct {
		room, loaded, played int
		now                  time.Duration
		state                State
	}{
		"the network, though the round is late":   {parttest.Room, 5, 5, time.Minute, Stalled},
		"the network, with a few packets unread":  {10, 10, 5, 2100 * ms, Stalled},
		"the reader, who has left a buffer full":  {10, 10, 4, 2100 * ms, Paused},
		"nobody, until the next packet is missed": {10, 10, 4, 2000 * ms, Playing},
	} {
		p, _ := playing(t, c.room, c.loaded, c.played)
		p.Update(c.now, onAir)
		if p.State() != c.state {
			t.Errorf("%s: the state is %d, want %d", name, p.State(), c.state)
		}
	}
}

func TestAStallIsWatchedLessCloselyAsItLasts(t *testing.T) {
	p, _ := playing(t, parttest.Room, 5, 5)
	for _, c := range []struct{ now, sleep time.Duration }{{1510 * ms, cadence.Alert}, {time.Minute, cadence.Slow}} {
		if sleep := p.Update(c.now, onAir) - c.now; sleep != c.sleep {
			t.Errorf("at %v it sleeps for %v, want %v", c.now, sleep, c.sleep)
		}
	}
}

func TestNothingIsSkippedDuringTheWait(t *testing.T) {
	p := New(parttest.Buffer(t, parttest.Room), true)
	if p.Skips(time.Second) {
		t.Error("the first packet is given up before playing has begun")
	}
}

func TestWhatCanBeRebuiltOrIsWholeNeedsNoRound(t *testing.T) {
	p, b := playing(t, parttest.Room, 14, 0)
	parttest.Load(t, b, 15, parttest.Packets)
	if _, err := b.LoadCoded(parttest.Coded(19)+1, parttest.Payload(0)); err != nil {
		t.Fatal(err)
	}
	b.Tidy(0)

	if next := p.Expect(2*time.Second, 100*ms, 0); next != cadence.Never {
		t.Errorf("it wants a round at %v", next)
	}
}
