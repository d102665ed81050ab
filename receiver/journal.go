package receiver

import (
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/displayer"
	"github.com/pagodacast/pagodacast/receiver/internal/playout"
)

// journal turns what the parts report into a viewing's counts and events.
type journal struct {
	Stats
	events chan<- Event
}

func (j *journal) emit(e Event) {
	if j.events == nil {
		return
	}
	select {
	case j.events <- e:
	default:
		j.DroppedEvents++
	}
}

func (j *journal) loaded(group *GroupStats, outcome demux.Outcome) {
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

func (j *journal) stalled(title *catalog.Entry, stalls []playout.Stall) {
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

func (j *journal) repaired(now time.Duration, offset, bytes int64) {
	j.RepairedBytes += bytes
	j.emit(Event{Kind: EventRepaired, At: now, Offset: offset, Bytes: bytes})
}

func (j *journal) displayed(now time.Duration, title *catalog.Entry, report displayer.Report) {
	j.Recovered += int64(len(report.Rebuilt))
	for _, gap := range report.Gaps {
		offset, bytes := title.Extent(gap.First, gap.End)
		j.Gaps++
		j.SkippedBytes += bytes
		j.emit(Event{Kind: EventSkipped, At: now, Offset: offset, Bytes: bytes})
	}
}

// delivered counts a Read of n bytes, which took the stream from one offset to another.
func (j *journal) delivered(now time.Duration, from, to int64, n int) {
	if j.Bytes == 0 {
		j.Startup = now
		j.emit(Event{Kind: EventStarted, At: now, Offset: from})
	}
	j.Bytes += int64(n)
	j.Offset = to
}
