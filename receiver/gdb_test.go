package receiver_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

const (
	gdbUnit        = 2 * time.Second
	gdbUnitPackets = 40
	gdbTick        = gdbUnit / gdbUnitPackets
	// gdbPoll is the longest that a box takes to notice that it has a whole segment.
	gdbPoll = 50 * time.Millisecond
)

// gdbCase is a small broadcast from Gao, Kurose and Towsley, Efficient Schemes for Broadcasting Popular Videos.
type gdbCase struct {
	options schedule.Options
	series  []int
	phases  int // the least common multiple of the series
	saved   int // the most segments that the paper lets a box save at once
}

// The paper's box joins and leaves in no time and plays each byte as it comes. Ours
//   - plays the margin late, and so holds that much more;
//   - joins each group the join lead early, which adds that much for each one being saved;
//   - holds whole packets, which adds one;
//   - leaves at its next poll, so a join and a leave overlap by up to the lead and a poll.
func TestGDBBoundsHoldAtEveryPhase(t *testing.T) {
	const unitBytes = gdbUnitPackets * wire.DefaultPacketSize
	for _, c := range []gdbCase{
		{schedule.Options{Scheme: "gdb"}, []int{1, 2, 4, 8, 14}, 56, 3},
		{schedule.Options{Scheme: "gdb", ClientChannels: 3}, []int{1, 2, 4, 8, 14}, 56, 3},
		{schedule.Options{Scheme: "gdb", ClientChannels: 2}, []int{1, 2, 4, 6, 8}, 24, 2},
		{schedule.Options{Scheme: "gdb", MaxBuffer: 11.5 * unitBytes}, []int{1, 2, 4, 8, 12, 12}, 24, 3},
		{schedule.Options{Scheme: "gdb3"}, []int{1, 2, 4, 4, 10, 10}, 20, 2},
		{schedule.Options{Scheme: "gdb3", ClientChannels: 2}, []int{1, 2, 4, 4, 10, 10}, 20, 2},
		{schedule.Options{Scheme: "gdb3", MaxBuffer: 7.5 * unitBytes}, []int{1, 2, 4, 4, 8, 8, 8}, 8, 2},
		{schedule.Options{Scheme: "gdbk"}, []int{1, 2, 4, 8}, 8, 3},
		{schedule.Options{Scheme: "skyscraper", ClientChannels: 2}, []int{1, 2, 2, 5, 5, 12}, 60, 2},
	} {
		t.Run(fmt.Sprint(c.options.Scheme, c.series, c.options.ClientChannels), func(t *testing.T) {
			t.Parallel()
			c.check(t)
		})
	}
}

func (c gdbCase) check(t *testing.T) {
	plan := c.plan(t)
	simulation, err := receivertest.NewSimulation(t.Context(), receivertest.SimulationOptions{}, plan)
	if err != nil {
		t.Fatal(err)
	}
	lead := plan.Reception(make([]netip.AddrPort, plan.Groups)).JoinLead
	theorem := int64(slices.Max(c.series)-1) * gdbUnitPackets
	slack := int64((schedule.DefaultMargin+time.Duration(c.saved)*lead)/gdbTick) + 1
	var mostHeld int64
	// Two tune-ins a unit reach every boundary, however long the title takes to find.
	for at := time.Duration(0); at < time.Duration(c.phases)*gdbUnit; at += gdbUnit / 2 {
		events := make(chan receiver.Event, 64)
		result := simulation.View(t.Context(), receivertest.Viewing{At: at, Config: receiver.Config{Events: events}})
		stats := result.Stats
		if result.Err != nil {
			t.Fatalf("tuning in at %v: %v", at, result.Err)
		}
		if !stats.Verified {
			t.Fatalf("tuning in at %v: it is not verified: %+v", at, stats)
		}
		if stats.Stalls > 0 {
			t.Fatalf("tuning in at %v: it stalled: %+v", at, stats)
		}
		if stats.DroppedEvents > 0 {
			t.Fatalf("tuning in at %v: %d events were dropped", at, stats.DroppedEvents)
		}
		close(events)
		var all, saved []receiver.Event
		for e := range events {
			if all = append(all, e); e.Group != result.Stats.Groups[0].Addr {
				saved = append(saved, e)
			}
		}
		if over := longestWithMoreGroups(saved, c.saved); over > lead+gdbPoll {
			t.Errorf("tuning in at %v, more than %d segments were saved for %v", at, c.saved, over)
		}
		if link := int(c.options.ClientChannels); link > 0 && longestWithMoreGroups(all, link) > lead+gdbPoll {
			t.Errorf("tuning in at %v, more than %d groups flowed for %v", at, link, longestWithMoreGroups(all, link))
		}
		mostHeld = max(mostHeld, result.Stats.PeakBuffer/wire.DefaultPacketSize)
	}
	// Some phase meets the theorem's bound, so less would mean that one was missed.
	if mostHeld < theorem || mostHeld > theorem+slack || mostHeld*wire.DefaultPacketSize > plan.PeakBuffer {
		t.Errorf("held %d packets, want %d to %d and at most the forecast of %d",
			mostHeld, theorem, theorem+slack, plan.PeakBuffer/wire.DefaultPacketSize)
	}
}

// plan makes a title that the series divides exactly, and checks that the planner chose that series.
func (c gdbCase) plan(t *testing.T) *schedule.Plan {
	units := 0
	for _, length := range c.series {
		units += length
	}
	c.options.Channels, c.options.Margin = len(c.series), schedule.DefaultMargin
	title := schedule.ConstantRate(int64(units)*gdbUnitPackets*wire.DefaultPacketSize, time.Duration(units)*gdbUnit)
	plan, err := schedule.New(title, c.options)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.EqualFunc(plan.Schedule.Loops, c.series, func(l schedule.Loop, length int) bool { return l.Count == length*gdbUnitPackets }) {
		t.Fatalf("the segments are %+v", plan.Schedule.Loops)
	}
	return plan
}

// longestWithMoreGroups is the longest unbroken time for which more than limit groups were joined.
func longestWithMoreGroups(events []receiver.Event, limit int) (longest time.Duration) {
	var since time.Duration
	joined := 0
	for _, e := range events {
		switch e.Kind {
		case receiver.EventJoined:
			if joined++; joined == limit+1 {
				since = e.At
			}
		case receiver.EventLeft:
			if joined--; joined == limit {
				longest = max(longest, e.At-since)
			}
		}
	}
	return longest
}
