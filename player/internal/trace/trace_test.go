package trace

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

const packetSize = wire.DefaultPacketSize

// view plays a film, and returns the last state of each journey. It checks that each packet is in the buffer that is told.
func view(t *testing.T, config func(*receiver.Config)) (journeys []Journey, handedOff map[int]bool) {
	film := make([]byte, 1500*packetSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(film)
	broadcast, err := receivertest.Broadcast("film", film, 2*time.Minute, schedule.Options{Channels: 4, Margin: schedule.DefaultMargin, Loss: 0.01}, headend.Config{})
	if err != nil {
		t.Fatal(err)
	}
	c := receivertest.NewNetwork(broadcast, receivertest.Impairments{}).Config()
	c.Rewind = time.Second
	config(&c)
	title, err := receiver.Find(t.Context(), "film", c)
	if err != nil {
		t.Fatal(err)
	}
	var tapped demux.Store
	tracer := New()
	c = tracer.Wrap(c)
	makeStore := c.Store
	c.Store = func(size int, limit int64) (_ demux.Store, err error) {
		tapped, err = makeStore(size, limit)
		return tapped, err
	}
	stream, err := receiver.Tune(t.Context(), title, c)
	if err != nil {
		t.Fatal(err)
	}
	defer stream.Close()

	handedOff = map[int]bool{}
	for buffer := make([]byte, packetSize); ; {
		before := stream.Stats()
		j := tracer.Follow(title, before)
		if last := len(journeys) - 1; j != nil && last >= 0 && journeys[last].Packet == j.Packet {
			journeys[last] = *j
		} else if j != nil {
			journeys = append(journeys, *j)
		}
		if j != nil && j.Outcome != demux.Duplicate && !j.Freed {
			if err := tapped.(store).Store.Get(j.Address, buffer); err != nil || !bytes.Equal(buffer, film[j.Packet*packetSize:][:packetSize]) {
				t.Fatalf("%+v is not in that buffer (%v)", j, err)
			}
		}
		if j != nil && j.Outcome == demux.Stored && j.Played != (int64(j.Packet)*packetSize < before.Offset) {
			t.Fatalf("%+v, with the reader at packet %d", j, before.Offset/packetSize)
		}
		if _, err := stream.Read(buffer); err != nil {
			return journeys, handedOff
		}
		after := stream.Stats()
		handedOff[int(before.Offset/packetSize)] = after.Handoffs > before.Handoffs
		tracer.Read(before.Offset, after)
	}
}

func TestPacketsAreFollowedIntoTheirBuffersAndOut(t *testing.T) {
	for name, dir := range map[string]string{"memory": "", "disk": t.TempDir()} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				journeys, _ := view(t, func(c *receiver.Config) { c.Pace, c.BufferDir = true, dir })
				whole, duplicates := 0, 0
				for _, j := range journeys {
					if j.Outcome == demux.Duplicate {
						duplicates++
					} else if j.Played && j.Freed {
						whole++
					}
				}
				if whole < 3 || duplicates == 0 {
					t.Errorf("%d whole journeys and %d duplicates in %+v", whole, duplicates, journeys)
				}
			})
		})
	}
}

func TestAHandoffIsToldOnlyWhenTheReceiverCountsOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		journeys, handedOff := view(t, func(*receiver.Config) {}) // an unpaced reader is always waiting
		told := 0
		for _, j := range journeys {
			if j.Outcome == demux.HandedOff {
				told++
			}
			if j.Outcome != demux.Duplicate && (j.Outcome == demux.HandedOff) != handedOff[j.Packet] {
				t.Errorf("%+v, and the receiver says %v", j, handedOff[j.Packet])
			}
		}
		if told < 3 {
			t.Errorf("%d handoffs in %+v", told, journeys)
		}
	})
}
