package sender

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
)

func TestTheMultiplexerPlaysTheLoopsFromAnyTick(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	program := new(Program)
	for _, o := range []schedule.Options{{Loss: 0.01}, {Scheme: "gfdpb", Channels: 3, M: 9}} {
		plan, err := schedule.New(schedule.ConstantRate(2_500_000, 4*time.Second), o)
		if err != nil {
			t.Fatal(err)
		}
		channels := map[int][]programLoop{}
		for _, loop := range plan.Schedule.Loops {
			channels[loop.Channel] = append(channels[loop.Channel], programLoop{loop, program})
		}

		for channel := range len(channels) {
			m := newMultiplexer(channels[channel])
			for i := range 4000 {
				switch i {
				case 0:
					m.seek(0) // which is before most loops' starts
				case 1000:
					m.seek(random.Int64N(1 << 50))
				}

				tick := m.tick
				p, coded := m.next()
				if p == nil {
					coded = idle
				}
				if want := packetAt(channels[channel], tick); coded != want {
					t.Fatalf("tick %d: packet %d, want %d", tick, coded, want)
				}
			}
		}
	}
}

const idle = -1

// packetAt asks each loop whether a tick is its own.
func packetAt(loops []programLoop, tick int64) int {
	for _, loop := range loops {
		into := (tick + loop.Period - loop.Start%loop.Period) % loop.Period
		if into%loop.Spacing == 0 && into/loop.Spacing < int64(loop.Count) {
			return loop.Packet(int(into / loop.Spacing))
		}
	}
	return idle
}
