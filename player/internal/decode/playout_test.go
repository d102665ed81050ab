package decode

import (
	"bytes"
	"encoding/binary"
	"testing"
	"testing/synctest"
	"time"
)

const frameTime = 40 * time.Millisecond

// decodeInto adds frames first to end-1, each with sound whose samples hold its number plus one.
func decodeInto(p *Playout, first, end int) {
	for n := first; n < end; n++ {
		at := time.Duration(n) * frameTime
		p.addFrame(Frame{At: at, Width: 1, Height: 1, Pixels: p.pixels(4)})
		sample := binary.LittleEndian.AppendUint32(nil, uint32(n+1))
		p.addSound(0, at, bytes.Repeat(sample, int(frameTime.Seconds()*SampleRate)))
	}
}

// watch plays for a time, and returns the numbers of the last frames seen and heard, or -1.
func watch(p *Playout, d time.Duration) (seen, heard int) {
	const step = 10 * time.Millisecond
	seen = -1
	out := make([]byte, soundSize(step, 1<<20))
	for range d / step {
		time.Sleep(step)
		if frame, ok := p.Frame(); ok {
			seen = int(frame.At / frameTime)
		}
		p.Sound(out, 0)
	}
	return seen, int(binary.LittleEndian.Uint32(out)) - 1
}

func TestPictureAndSoundKeepInStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlayout()
		p.expectSound("")
		expect := func(when string, d time.Duration, wantSeen, wantHeard int) {
			t.Helper()
			if seen, heard := watch(p, d); seen != wantSeen || heard != wantHeard {
				t.Errorf("%s: saw %d and heard %d, want %d and %d", when, seen, heard, wantSeen, wantHeard)
			}
		}
		p.expectPictures()
		decodeInto(p, 0, 3)
		expect("short of the prebuffer", time.Second, 0, -1)
		decodeInto(p, 3, 50)
		expect("playing", 1020*time.Millisecond, 25, 25)
		p.Pause(true)
		expect("paused", time.Second, -1, -1)
		p.Pause(false)
		expect("resumed", 200*time.Millisecond, 30, 30)
		expect("run dry", 5*time.Second, 49, -1)
		decodeInto(p, 50, 100)
		expect("after the stall", 420*time.Millisecond, 60, 60)
		if p.end(); p.Status().Drained {
			t.Error("drained with frames to play")
		}
		if expect("to the end", 2*time.Second, 99, -1); !p.Status().Drained {
			t.Error("not drained")
		}
	})
}

func TestSoundBeforeTheFirstPictureIsSkipped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlayout()
		p.expectSound("")
		p.expectPictures()
		for second := range 8 {
			p.addSound(0, time.Duration(second)*time.Second, make([]byte, SampleRate*SampleSize))
		}
		decodeInto(p, 200, 250)
		if seen, heard := watch(p, 100*time.Millisecond); seen != 202 || heard != 202 {
			t.Errorf("saw %d and heard %d, want 202", seen, heard)
		}
	})
}

func TestDecodingWaitsForRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlayout()
		p.expectSound("")
		go decodeInto(p, 0, 1000)
		synctest.Wait()
		if p.newest > maxAhead+frameTime {
			t.Errorf("%v is queued", p.newest)
		}
		if seen, _ := watch(p, 10*time.Second); seen != 250 {
			t.Errorf("saw %d after 10 s", seen)
		}
		p.end()
	})
}

func TestChoosingASoundTrackTakesEffectAtOnceAndInStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlayout()
		p.expectSound("eng")
		p.expectSound("fra")
		decodeInto(p, 0, 50)
		for n := range 50 {
			sample := binary.LittleEndian.AppendUint32(nil, uint32(1000+n+1))
			p.addSound(1, time.Duration(n)*frameTime, bytes.Repeat(sample, int(frameTime.Seconds()*SampleRate)))
		}
		watch(p, 20*time.Millisecond)
		for _, c := range []struct{ track, want int }{{0, 5}, {1, 1010}, {0, 15}, {7, 1020}} {
			p.Choose(c.track)
			if _, heard := watch(p, 5*frameTime); heard != c.want {
				t.Errorf("track %d: heard %d, want %d", c.track, heard, c.want)
			}
		}
	})
}

func TestAttenuateKeepsTheSign(t *testing.T) {
	samples := []byte{0x00, 0x40, 0x00, 0x80}
	if Attenuate(samples, 0.25); !bytes.Equal(samples, []byte{0x00, 0x10, 0x00, 0xE0}) {
		t.Errorf("% x", samples)
	}
}
