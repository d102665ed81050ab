package headend_test

import (
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

func TestABoxFindsATitleAndGetsATwoHourIndexWithinASecondByMulticast(t *testing.T) {
	const size = 4 << 20
	var index wire.Index
	for random, at := rand.New(rand.NewPCG(1, 2)), time.Duration(0); at < 2*time.Hour; at += time.Duration(400+random.IntN(300)) * time.Millisecond {
		index = append(index, wire.KeyFrame{Time: at, Offset: int64(len(index)*300 + random.IntN(200)), Tables: make([]byte, 376)})
	}
	synctest.Test(t, func(t *testing.T) {
		title, err := headend.NewTitle("film", make([]byte, size), 8*size/7200.0)
		if err != nil {
			t.Fatal(err)
		}
		title.SetIndex(index)
		plan, err := schedule.New(title.Timing, schedule.Options{})
		if err != nil {
			t.Fatal(err)
		}
		broadcast, err := headend.New(t.Context(), headend.Config{}, headend.Program{Title: title, Plan: plan})
		if err != nil {
			t.Fatal(err)
		}
		config := receivertest.NewNetwork(broadcast, receivertest.Impairments{JoinDelay: 10 * time.Millisecond}).Config()
		slowest := time.Duration(0)
		for phase := range time.Duration(20) {
			time.Sleep(phase * 37 * time.Millisecond)
			began := time.Now()
			found, _ := receiver.Find(t.Context(), "film", config)
			if guide, err := receiver.FindGuide(t.Context(), found, receiver.GuideIndex, config); len(guide.KeyFrames) != len(index) {
				t.Fatalf("%d key frames, %v", len(guide.KeyFrames), err)
			}
			slowest = max(slowest, time.Since(began))
		}
		t.Logf("%d key frames in %d bytes took at most %v", len(index), len(index.Marshal()), slowest)
		if slowest > time.Second {
			t.Errorf("the index took %v", slowest)
		}
	})
}
