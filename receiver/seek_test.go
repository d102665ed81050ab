package receiver_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
)

func TestWithRepairASeekIsImmediateUnderTheSmallestCap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// A fifth of a second of this title is more than the cap.
		r := setup{title: steady(6000, 6*time.Second), options: &schedule.Options{Channels: 3, Margin: schedule.DefaultMargin}, headEnd: withRepair()}.start(t)
		r.config.BufferSize, r.config.Start = 128*packetSize, 3*time.Second
		stream := r.tune()
		if r.expect(stream, 3000*packetSize, 3001*packetSize); stream.Stats().Startup > 100*time.Millisecond {
			t.Errorf("%+v", stream.Stats())
		}
	})
}
