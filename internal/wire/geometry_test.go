package wire

import (
	"testing"
	"time"
)

func TestGeometryFindsEveryPacket(t *testing.T) {
	runs := []BlockRun{{2, 3, 1}, {1, 5, 0}, {3, 2, 4}}
	g := NewGeometry(runs)
	var want Block
	for _, run := range runs {
		for range run.Blocks {
			want.Data, want.Parity = run.Data, run.Parity
			for i := range run.Data + run.Parity {
				if g.OfCoded(want.Coded+i) != want || i < run.Data && g.OfData(want.FirstData+i) != want {
					t.Fatalf("packet %d of %+v is misplaced", i, want)
				}
			}
			want = Block{Coded: want.CodedEnd(), FirstData: want.DataEnd(), FirstParity: want.FirstParity + run.Parity}
		}
	}
	if g.Coded() != 31 || g.Data() != 17 || g.Parity() != 14 {
		t.Errorf("totals %d, %d, %d", g.Coded(), g.Data(), g.Parity())
	}
}

func TestDueByInvertsDue(t *testing.T) {
	curve := Curve{{}, {5, 0}, {12, 3}, {14, 100}, {20, 100}, {23, 110}}
	for at := time.Duration(-1); at <= 111; at++ {
		want := 0
		for want < curve.Packets() && curve.Due(want) <= at {
			want++
		}
		if got := curve.DueBy(at); got != want {
			t.Errorf("by %d: %d packets, want %d", at, got, want)
		}
	}
	if got := ConstantRate(MaxPackets, MaxDuration).Due(MaxPackets / 2); got != MaxDuration/2 {
		t.Errorf("the longest title's middle is due at %v", got)
	}
}

// Stepping through the packets would take this test past any time-out.
func TestDueByIsQuickOnTheSteepestCurve(t *testing.T) {
	for packets := MaxPackets - 10_000; packets <= MaxPackets; packets++ {
		if got := ConstantRate(packets, 2).DueBy(0); got != (packets+1)/2 {
			t.Fatalf("%d of %d packets", got, packets)
		}
	}
}

func TestDeadlinesLieOnStraightLinesBetweenThePoints(t *testing.T) {
	curve := Curve{{}, {2, 10}, {5, 20}, {6, 20}}
	for packet, want := range []time.Duration{0, 5, 10, 13, 16, 20, 20, 20} {
		if got := curve.Due(packet); got != want {
			t.Errorf("packet %d is due at %d, want %d", packet, got, want)
		}
	}
}
