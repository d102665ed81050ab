package mpegts

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestHoursOfDeadlinesStayConservativeInBoundedMemory(t *testing.T) {
	long(t)
	const frames, size = 600_000, 1316
	random := rand.New(rand.NewPCG(1, 2))
	var d deadlines
	ends := make([]int64, frames)
	var offset int64
	for n := range ends {
		due := time.Duration(n) * frameTime
		d.extend(offset, due)
		offset += 188 * (1 + random.Int64N(200))
		ends[n] = offset - 1
		d.limit(ends[n], due)
		if len(d.line) > 3*mostThinnedPoints {
			t.Fatalf("%d points after %d frames", len(d.line), n)
		}
	}
	d.extend(offset, frames*frameTime)
	curve := d.curve(int((offset+size-1)/size), size, frames*frameTime)
	checkShape(t, Timing{PacketSize: size, Curve: curve}, offset)
	for n, end := range ends {
		if early := time.Duration(n)*frameTime - curve.Due(int(end/size)); early < 0 || early > 2*time.Second {
			t.Fatalf("frame %d is due %v early", n, early)
		}
	}
}

func TestFramesDoNotPileUpBehindAStoppedClock(t *testing.T) {
	var d deadlines
	d.extend(0, 0)
	for n := range int64(20 * batchPoints) {
		d.limit(n*packetBytes, time.Second)
	}
	if held := len(d.limits) + len(d.line); held > 5*batchPoints {
		t.Errorf("%d points held", held)
	}
}
