package receiver_test

import (
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

var viewers = flag.Uint64("viewers", 0, "run that many more seeds of the remote control's property test")

// viewer presses the remote's buttons at random, and knows what a plain file would give.
type viewer struct {
	*rig
	random *rand.Rand
	stream *receiver.Stream
	title  receiver.Title
	// clean says that the network has no faults, and roomy that the cap holds the whole title.
	clean, roomy bool
	offset       int64
	// playedFrom is where the viewer has been playing from since the last seek.
	playedFrom time.Duration
	story      []string
}

func newViewer(t *testing.T, seed uint64) *viewer {
	random := rand.New(rand.NewPCG(seed, 17))
	either := func() bool { return random.IntN(2) == 0 }
	o := []schedule.Options{
		{}, {Channels: 4}, {Scheme: "gfdpb", Channels: 4}, {Scheme: "gdb3"}, {Scheme: "fast", Channels: 4},
		{Bandwidth: 4, ClientChannels: 2}, {MaxBuffer: 300 * packetSize},
	}[random.IntN(7)]
	if o.Margin = schedule.DefaultMargin; either() {
		o.Loss = schedule.DefaultLoss
	}
	s := setup{title: steady(1500, 30*time.Second), options: &o, link: receivertest.Impairments{Seed: seed}}
	v := &viewer{random: random, clean: random.IntN(3) > 0, roomy: either()}
	if either() && o.MaxBuffer == 0 {
		s.title = varying(s.title, random)
	}
	if random.IntN(3) == 0 {
		s.headEnd, s.link.Delay = withRepair(), time.Duration(random.IntN(20))*time.Millisecond
	}
	if !v.clean {
		s.link.Loss, s.link.Jitter = []float64{0.01, 0.1}[random.IntN(2)], 10*time.Millisecond
		s.link.Outages = []receivertest.Outage{{After: time.Duration(2+random.IntN(30)) * time.Second, For: 3 * time.Second}}
	}
	v.rig = s.start(t)
	v.title = v.find()
	v.config.Pace, v.config.Rewind, v.config.BufferSize = either(), []time.Duration{0, 5 * time.Second, time.Hour}[random.IntN(3)], 2*v.title.Size()
	if !v.roomy {
		least := v.title.PeakBuffer()
		if v.title.RepairURL() != "" {
			least = min(least, 513*packetSize)
		}
		v.config.BufferSize = least + random.Int64N(v.title.Size()/4)
	}
	v.story = []string{fmt.Sprintf("seed %d: %+v, link %+v, repair %q, pace %v, rewind %v, cap %d;", seed, o, s.link, v.title.RepairURL(), v.config.Pace, v.config.Rewind, v.config.BufferSize)}
	v.stream = v.tune()
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(v.story)
		}
	})
	return v
}

func (v *viewer) note(format string, values ...time.Duration) {
	v.story = append(v.story, format+fmt.Sprint(values))
}

func (v *viewer) upTo(limit time.Duration) time.Duration {
	return time.Duration(v.random.Int64N(max(int64(limit), 1)))
}

func (v *viewer) read(bytes int64) {
	end := min(v.offset+bytes, v.title.Size())
	v.expect(v.stream, v.offset, end)
	v.offset = end
}

// seek goes to a playing time and reads a byte there. It returns how long that took.
func (v *viewer) seek(position time.Duration) time.Duration {
	position = min(max(position, 0), v.title.TimeAt(v.title.Size()-1))
	v.note("seek", v.stream.Stats().Position, position)
	synctest.Wait()
	told, began := v.stream.WaitAt(position), time.Now()
	must(v.stream.SeekTime(position))
	v.offset, v.playedFrom = v.title.OffsetAt(position), position
	v.read(1)
	took := time.Since(began)
	if v.clean && took > told {
		v.t.Fatalf("WaitAt told %v, and the seek took %v", told, took)
	}
	return took
}

func (v *viewer) press() {
	synctest.Wait() // so that no round falls between a question and the press
	before := v.stream.Stats()
	switch from, to := v.stream.Reachable(); v.random.IntN(9) {
	case 0, 1, 2:
		v.note("play")
		v.read(v.random.Int64N(300 * packetSize))
	case 3:
		pause := v.upTo([]time.Duration{time.Second, 20 * time.Second}[v.random.IntN(2)])
		v.note("pause", pause)
		v.stream.Pause()
		paused := v.stream.Stats()
		time.Sleep(pause)
		if after := v.stream.Stats(); after.Stalls != paused.Stalls || after.StallTime != paused.StallTime || after.Position != paused.Position {
			v.t.Fatalf("a pause began with %+v and ended with %+v", paused, after)
		}
		v.stream.Resume()
	case 4:
		v.seek(v.upTo(v.title.Duration()))
	case 5:
		back := v.upTo(min(v.config.Rewind, before.Position-v.playedFrom))
		kept := v.roomy && v.config.Rewind > 0 && back > 1 && before.State != receiver.Waiting
		if took := v.seek(before.Position - back); kept && took > 0 {
			v.t.Fatalf("going back %v took %v", back, took)
		}
	case 6:
		v.note("undo")
		must(v.stream.SeekTime(before.Position + v.upTo(v.title.Duration()-before.Position)))
		time.Sleep(v.upTo(2 * time.Second))
		allAtOnce := v.plan.Reception(v.title.Groups()).Horizon == 0 && before.MaxGroups == len(before.Groups)
		kept := v.roomy && v.clean && v.config.Rewind > 0 && allAtOnce && before.State == receiver.Playing && before.Position > v.playedFrom+100*time.Millisecond
		if took := v.seek(before.Position - 50*time.Millisecond); kept && took > 0 && v.title.RepairURL() == "" {
			v.t.Fatalf("undoing a jump took %v", took)
		}
	case 7:
		position := from + v.upTo(to-from)
		v.note("reach", from, to)
		for _, reachable := range []time.Duration{position, from} {
			waits := from < to && v.stream.WaitAt(reachable) > 0
			if waits && v.title.OffsetAt(reachable) != v.offset {
				v.t.Fatalf("%v to %v is reachable, but %v takes %v", from, to, reachable, v.stream.WaitAt(reachable))
			}
		}
		v.seek(position)
	case 8:
		v.offset = v.random.Int64N(v.title.Size())
		v.playedFrom = v.title.TimeAt(v.offset + packetSize)
		v.note("byte", v.playedFrom)
		must(v.stream.Seek(v.offset, io.SeekStart))
	}
}

func TestAnyUseOfTheRemoteGivesTheFilesBytesWithinTheCapAndTheWaitTold(t *testing.T) {
	t.Parallel()
	for seed := range 60 + *viewers {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			if seed >= 8 {
				sweep(t)
			}
			synctest.Test(t, func(t *testing.T) {
				v := newViewer(t, seed)
				for range 20 {
					v.press()
				}
				stats := v.finish(v.stream)
				if stats.PeakBuffer > v.config.BufferSize {
					t.Errorf("it held more than the cap of %d: %+v", v.config.BufferSize, stats)
				}
				if v.clean && v.roomy && stats.Stalls > 0 {
					t.Errorf("it stalled on a clean network with room: %+v", stats)
				}
			})
		})
	}
}
