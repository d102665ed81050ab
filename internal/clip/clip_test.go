package clip_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/mpegts"
)

func TestClipIsASmallCleanMinuteAtAVaryingRate(t *testing.T) {
	if size := len(clip.Bytes()); size >= 3e6 {
		t.Errorf("%d bytes, want under 3 MB", size)
	}
	timing, err := mpegts.Scan(bytes.NewReader(clip.Bytes()))
	if err != nil || len(timing.Notes) > 0 {
		t.Fatalf("error %v, notes %q", err, timing.Notes)
	}
	curve := timing.Curve
	if curve.Duration().Round(time.Second) != time.Minute {
		t.Errorf("plays for %v, want a minute", curve.Duration())
	}
	const window = 4 * time.Second
	var rates []int
	for at := window; at < time.Minute; at += window {
		rates = append(rates, curve.DueBy(at)-curve.DueBy(at-window))
	}
	if slices.Max(rates) < 2*slices.Min(rates) {
		t.Errorf("packets per %v hardly vary: %v", window, rates)
	}
}
