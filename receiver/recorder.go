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
	events chan<- Event
	// recent is a ring of the last of count events.
	recent  []Event
	count   int
	emitted sync.Cond
	closed  bool
}

func (j *recorder) emit(e Event) {
	if j.closed {
		return
	}
	if len(j.recent) < recentEvents {
		j.recent = append(j.recent, e)
	}
	j.recent[j.count%recentEvents], j.count, j.closed = e, j.count+1, e.Kind == EventClosed
	j.emitted.Broadcast()
	if j.events == nil {
		return
	}
	select {
	case j.events <- e:
	default:
		j.DroppedEvents++
	}
}

// await returns the event with that number, once there is one, and counts on. Below zero it begins with the oldest.
func (j *recorder) await(next *int) Event {
	for max(*next, 0) == j.count {
		j.emitted.Wait()
	}
	oldest := j.count - len(j.recent)
	if *next >= 0 {
		j.DroppedEvents += int64(max(oldest-*next, 0))
	}
	*next = max(*next, oldest) + 1
	return j.recent[(*next-1)%recentEvents]
}

func (j *recorder) loaded(group *GroupStats, outcome demux.Outcome) {
	group.Packets++
	j.Packets++
	switch outcome {
	case demux.Duplicate:
		group.Duplicates++
		j.Duplicates++
	case demux.HandedOff:
		group.Handoffs++
		j.Handoffs++
	}
}

func (j *recorder) stalled(title *catalog.Entry, stalls []playout.Stall) {
	for _, stall := range stalls {
		event := Event{Kind: EventStalled, At: stall.Start + stall.Length, Offset: title.Bytes(stall.Packet), Duration: stall.Length}
		if stall.Over {
			event.Kind = EventResumed
			j.StallTime += stall.Length
		} else {
			j.Stalls++
		}
		j.emit(event)
	}
}

func (j *recorder) repaired(now time.Duration, offset, bytes int64) {
	j.RepairedBytes += bytes
	j.emit(Event{Kind: EventRepaired, At: now, Offset: offset, Bytes: bytes})
}

func (j *recorder) skipped(now time.Duration, title *catalog.Entry, gaps []displayer.Gap) {
	for _, gap := range gaps {
		offset, bytes := title.Extent(gap.First, gap.End)
		j.Gaps++
		j.SkippedBytes += bytes
		j.emit(Event{Kind: EventSkipped, At: now, Offset: offset, Bytes: bytes})
	}
}

// delivered counts a Read of n bytes, which took the stream from one offset to another.
func (j *recorder) delivered(now time.Duration, from, to int64, n int) {
	if j.Bytes == 0 {
		j.Startup = now
		j.emit(Event{Kind: EventStarted, At: now, Offset: from})
	}
	j.Bytes += int64(n)
	j.Offset = to
}
