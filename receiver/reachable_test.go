package receiver_test

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// seekPlans has a plan for each way in which a box joins groups.
var seekPlans = []schedule.Options{
	{}, {}, {Channels: 3}, {Scheme: "gfdpb", Channels: 4}, {Scheme: "gdb3"}, {Scheme: "fast", Channels: 4}, {Scheme: "skyscraper"},
	{Scheme: "gcb"}, {Bandwidth: 4, ClientChannels: 2}, {MaxBuffer: 700_000},
}

// justNow is longer than any packet of the clip plays.
const justNow = 200 * time.Millisecond

var clipTitle = sync.OnceValue(func() *headend.Title { return must(headend.NewTitle("film", clip.Bytes(), 0)) })

// seeker jumps about in the built-in clip, on a clean network and with room for all of it. It holds the stream to what that tells it.
type seeker struct {
	*rig
	random *rand.Rand
	stream *receiver.Stream
	title  receiver.Title
	frames []receiver.KeyFrame
	// undoes says that the plan lets the box go on receiving what a jump passes.
	undoes bool
	// sought is where the last seek went.
	sought time.Duration
	// places are playing times that played at once, and must still.
	places []time.Duration
}

func newSeeker(t *testing.T, seed uint64) *seeker {
	random := rand.New(rand.NewPCG(seed, 25))
	o := seekPlans[random.IntN(len(seekPlans))]
	o.Margin = schedule.DefaultMargin
	o.Loss = []float64{0, 0.01, 0.01, 0.05}[random.IntN(4)]
	var headEnd headend.Config
	if random.IntN(4) == 0 {
		headEnd = withRepair()
	}

	r := &rig{t: t, data: clip.Bytes(), plan: must(schedule.New(clipTitle().Timing, o))}
	r.broadcast = must(headend.New(t.Context(), headEnd, headend.Program{Title: clipTitle(), Plan: r.plan}))
	r.Network = receivertest.NewNetwork(r.broadcast, receivertest.Impairments{Delay: 2 * time.Millisecond})
	r.config = r.Config()
	r.config.Pace = random.IntN(3) > 0
	r.config.KeyFrames = random.IntN(3) == 0
	r.config.Rewind = []time.Duration{0, time.Millisecond, 5 * time.Second, time.Hour, time.Hour}[random.IntN(5)]
	t.Logf("%+v, repair %q, pace %v, key frames %v, rewind %v", o, headEnd.URL, r.config.Pace, r.config.KeyFrames, r.config.Rewind)

	s := &seeker{rig: r, random: random, undoes: o.ClientChannels == 0 && o.MaxBuffer == 0}
	time.Sleep(s.upTo(time.Minute))
	s.title = r.find()
	if r.config.KeyFrames {
		s.frames = must(receiver.FindGuide(t.Context(), s.title, receiver.GuideIndex, r.config)).KeyFrames
	}
	s.stream = r.tune()
	return s
}

func (s *seeker) upTo(limit time.Duration) time.Duration {
	return time.Duration(s.random.Int64N(max(int64(limit), 1)))
}

// stats also waits for the round that asking for them may bring about, so that none falls between two questions.
func (s *seeker) stats() receiver.Stats {
	stats := s.stream.Stats()
	synctest.Wait()
	return stats
}

// play reads for a time.
func (s *seeker) play(length time.Duration) {
	s.t.Log("play for", length)
	must(0, s.stream.SetReadDeadline(time.Now().Add(length)))
	_, _ = io.Copy(io.Discard, s.stream) // until the deadline or the end
	must(0, s.stream.SetReadDeadline(time.Time{}))
	synctest.Wait()
}

// landing is the offset at which a seek lands, and the tables that come first.
func (s *seeker) landing(position time.Duration) (offset int64, tables []byte) {
	if s.frames == nil || position == 0 {
		return s.title.OffsetAt(position), nil
	}
	frame := s.frames[0]
	for _, later := range s.frames {
		if later.Time <= position {
			frame = later
		}
	}
	return frame.Offset, frame.Tables
}

// inPlace reports whether a seek would land where the reader is. Its first byte then comes when it is due, as if there had been no seek.
func (s *seeker) inPlace(position time.Duration) bool {
	offset, _ := s.landing(position)
	return offset == s.stats().Offset
}

// seek goes to a playing time, and compares the wait with the one that was told.
func (s *seeker) seek(position time.Duration) {
	position = min(max(position, 0), s.title.TimeAt(s.title.Size()-1))
	before := s.stats().Position
	inPlace := s.inPlace(position)
	offset, tables := s.landing(position)
	want := append(bytes.Clone(tables), s.data[offset])

	// The answer is made from what has been taken in, and these have the stream take in all that has come.
	s.stream.Pause()
	s.stream.Resume()
	synctest.Wait()

	told := s.stream.WaitAt(position)
	s.t.Logf("seek from %v to %v, told %v", before, position, told)
	began := time.Now()
	must(s.stream.SeekTime(position))
	s.sought = position
	got := make([]byte, len(want))
	must(io.ReadFull(s.stream, got))
	took := time.Since(began)
	synctest.Wait()

	if !bytes.Equal(got, want) {
		s.t.Fatal("it gave other bytes")
	}
	if took > told {
		s.t.Fatalf("it took %v", took)
	}
	// One request may be allowed for in vain, across what Rewind has let go of or at a plan's horizon.
	mayNeedNoRequest := s.title.RepairURL() != "" && (!s.undoes || s.config.Rewind < time.Hour && position < before)
	exact := !inPlace && !mayNeedNoRequest
	if exact && took == 0 && told > 0 {
		s.t.Fatal("it played at once")
	}

	switch {
	case took == 0 && !inPlace:
		s.places = append(s.places, position)
	case position < before && s.config.Rewind < time.Hour, !s.undoes: // the plan may have begun afresh
		s.places = nil
	}
}

// checkPlaces forgets the places that Rewind has let go of, and expects the others to play at once.
func (s *seeker) checkPlaces() {
	position := s.stats().Position
	s.places = slices.DeleteFunc(s.places, func(place time.Duration) bool {
		return place < position-s.config.Rewind || s.config.Rewind == 0 || (place > position && !s.undoes)
	})
	for _, place := range s.places {
		if wait := s.stream.WaitAt(place); wait > 0 && !s.inPlace(place) {
			s.t.Fatalf("at %v, %v played at once and now takes %v", position, place, wait)
		}
	}
}

func (s *seeker) checkReachable() {
	stats := s.stats()
	from, to := s.stream.Reachable()
	s.t.Logf("at %v, %v to %v is reachable", stats.Position, from, to)

	if to < stats.Position {
		s.t.Fatal("that ends before the position")
	}
	if from > stats.Position && s.config.Rewind > 0 {
		s.t.Fatal("that begins after the position")
	}
	// Without Rewind there may be nothing. With enough, at least what was played since the last seek is there.
	if from == to && s.config.Rewind > justNow && stats.Position > s.sought+justNow {
		s.t.Fatal("that is nothing")
	}
	if from == to {
		return
	}

	for _, position := range []time.Duration{from, to, from + s.upTo(to-from), from + s.upTo(to-from), from + s.upTo(to-from)} {
		if wait := s.stream.WaitAt(position); wait > 0 && !s.inPlace(position) {
			s.t.Fatalf("%v takes %v", position, wait)
		}
	}
}

func (s *seeker) press() {
	position := s.stats().Position
	from, to := s.stream.Reachable()
	switch s.random.IntN(8) {
	case 0:
		s.seek(s.upTo(s.title.Duration()))
	case 1, 2:
		s.seek(position + s.upTo(6*time.Second))
	case 3:
		s.seek(position - s.upTo(6*time.Second))
	case 4:
		s.seek([]time.Duration{from, to}[s.random.IntN(2)])
	case 5:
		if len(s.places) > 0 {
			s.seek(s.places[s.random.IntN(len(s.places))])
		}
	case 6:
		s.t.Log("pause")
		s.stream.Pause()
		time.Sleep(s.upTo(3 * time.Second))
		synctest.Wait()
		s.checkReachable()
		s.stream.Resume()
	}
	length := s.upTo(1500 * time.Millisecond)
	s.play(length)

	// What has just been played counts too, unless the reader has run on to the end.
	if stats := s.stats(); stats.State == receiver.Playing && length > 2*justNow {
		s.places = append(s.places, stats.Position-justNow)
	}
}

func TestWaitAtAndReachableTellWhatASeekDoesAndAJumpCanBeUndone(t *testing.T) {
	for seed := range 24 + *viewers {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			if seed >= 4 {
				sweep(t)
			}
			synctest.Test(t, func(t *testing.T) {
				s := newSeeker(t, seed)
				s.play(s.title.MaxWait() + time.Second + s.upTo(s.title.Duration()/2))
				for range 12 {
					s.checkPlaces()
					s.checkReachable()
					s.press()
				}

				s.play(2 * time.Minute)
				if stats := s.stats(); stats.Stalls > 0 {
					t.Errorf("it stalled: %+v", stats)
				}
			})
		})
	}
}

// A jump that lands behind the last hole of a block must leave that block its parity.
func TestAJumpIntoABlockThatParityCompletesCanBeUndone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		block := wire.NewGeometry(r.plan.Blocks()).OfData(5500)
		lost := uint32(block.Coded + 5)
		r.config.Network = tap{r.Network, func(h wire.Header) bool { return h.Number != lost }}
		r.config.Rewind = time.Hour
		r.config.Pace = true
		stream := r.tune()
		r.expect(stream, 0, 100*packetSize)
		time.Sleep(2 * time.Minute) // in which the groups bring all the rest

		began := time.Now()
		inBlock := int64(block.DataEnd()-1) * packetSize
		must(stream.Seek(inBlock, io.SeekStart))
		r.expect(stream, inBlock, inBlock+20*packetSize)
		if took := time.Since(began); took > 200*time.Millisecond {
			t.Fatalf("the jump took %v", took)
		}

		blockStart := int64(block.FirstData) * packetSize
		if wait := stream.WaitAt(stream.Title().TimeAt(blockStart)); wait > 0 {
			t.Errorf("going back is said to take %v", wait)
		}
		must(stream.Seek(blockStart, io.SeekStart))
		if stats := r.finish(stream); stats.Stalls > 0 {
			t.Errorf("it stalled: %+v", stats)
		}
	})
}

func TestAJumpThatNeedsGroupsBeforeTheirTimeCanBeUndone(t *testing.T) {
	for _, scheme := range []string{"gdb3", "skyscraper", "gcb"} {
		t.Run(scheme, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := setup{title: steady(1500, time.Minute), options: &schedule.Options{Scheme: scheme, Margin: schedule.DefaultMargin}}.start(t)
				r.config.Rewind = time.Hour
				r.config.Pace = true
				stream := r.tune()
				r.expect(stream, 0, 50*packetSize)
				must(stream.SeekTime(50 * time.Second))
				r.expect(stream, 1250*packetSize, 1251*packetSize)

				if wait := must(stream.SeekTime(2 * time.Second)); wait > 0 {
					t.Errorf("going back takes %v", wait)
				}
				if stats := r.finish(stream); stats.Stalls > 0 {
					t.Errorf("it stalled: %+v", stats)
				}
			})
		})
	}
}

func TestASeekToThePositionLandsOnTheKeyFrameThatWasJustSought(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := filmRig(t, clip.Bytes(), withRepair())
		frames := must(receiver.FindGuide(t.Context(), r.find(), receiver.GuideIndex, r.config)).KeyFrames
		stream := r.tune()
		for _, frame := range frames[1:] {
			must(stream.SeekTime(frame.Time))
			r.expectLanding(stream, frame)
			must(stream.SeekTime(stream.Stats().Position))
			r.expectLanding(stream, frame)
		}
	})
}
