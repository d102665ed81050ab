package receiver

import (
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/displayer"
	"github.com/pagodacast/pagodacast/receiver/internal/playout"
)

// recentEvents is how many events a recorder remembers.
const recentEvents = 256

// recorder turns what the parts report into a viewing's counts and events. The stream's lock guards it.
type recorder struct {
	Stats
	// events is Config.Events.
	events chan<- Event
	// count is how many events there have been. They are numbered from zero.
	count int
	// recent is a ring of the latest events, each at its number modulo recentEvents.
	recent []Event
	// emitted wakes the loops over Stream.Events. Its lock is the stream's.
	emitted sync.Cond
	// closed says that EventClosed was emitted, which no event may follow.
	closed bool
}

// emit never blocks.
func (r *recorder) emit(e Event) {
	if r.closed {
		return
	}
	r.closed = e.Kind == EventClosed

	if len(r.recent) < recentEvents {
		r.recent = append(r.recent, e)
	} else {
		r.recent[r.count%recentEvents] = e
	}
	r.count++
	r.emitted.Broadcast()

	if r.events == nil {
		return
	}
	select {
	case r.events <- e:
	default:
		r.DroppedEvents++
	}
}

// fromOldest asks await for the oldest event that is remembered.
const fromOldest = -1

// await returns the event with that number once there is one, and the number that follows.
// If that event is forgotten it returns the oldest, and counts those between as dropped.
func (r *recorder) await(number int) (event Event, next int) {
	for max(number, 0) == r.count {
		r.emitted.Wait()
	}

	oldest := r.count - len(r.recent)
	if number < oldest {
		if number != fromOldest {
			r.DroppedEvents += int64(oldest - number)
		}
		number = oldest
	}
	return r.recent[number%recentEvents], number + 1
}

// loaded counts one of the title's packets that a group has brought.
func (r *recorder) loaded(group *GroupStats, outcome demux.Outcome) {
	group.Packets++
	r.Packets++
	switch outcome {
	case demux.Duplicate:
		group.Duplicates++
		r.Duplicates++
	case demux.HandedOff:
		group.Handoffs++
		r.Handoffs++
	}
}

func (r *recorder) stalled(title *catalog.Entry, stalls []playout.Stall) {
	for _, stall := range stalls {
		event := Event{Kind: EventStalled, At: stall.Start + stall.Length, Offset: title.Bytes(stall.Packet), Duration: stall.Length}
		if stall.Over {
			event.Kind = EventResumed
			r.StallTime += stall.Length
		} else {
			r.Stalls++
		}
		r.emit(event)
	}
}

func (r *recorder) repaired(now time.Duration, offset, bytes int64) {
	r.RepairedBytes += bytes
	r.emit(Event{Kind: EventRepaired, At: now, Offset: offset, Bytes: bytes})
}

func (r *recorder) skipped(now time.Duration, title *catalog.Entry, gaps []displayer.Gap) {
	for _, gap := range gaps {
		offset, bytes := title.Extent(gap.First, gap.End)
		r.Gaps++
		r.SkippedBytes += bytes
		r.emit(Event{Kind: EventSkipped, At: now, Offset: offset, Bytes: bytes})
	}
}

// delivered counts a Read of n bytes, which took the stream from one offset to another.
func (r *recorder) delivered(now time.Duration, from, to int64, n int) {
	if r.Bytes == 0 {
		r.Startup = now
		r.emit(Event{Kind: EventStarted, At: now, Offset: from})
	}
	r.Bytes += int64(n)
	r.Offset = to
}
