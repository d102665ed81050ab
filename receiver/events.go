package receiver

import (
	"iter"
	"net/netip"
	"time"
)

// EventKind says what an [Event] reports.
type EventKind int

// The kinds of event, and the fields that each sets.
const (
	EventJoined   EventKind = iota // Group was joined
	EventLeft                      // Group was left
	EventStarted                   // Read returned the first byte, at Offset
	EventStalled                   // the byte at Offset missed its deadline
	EventResumed                   // the stall at Offset ended after Duration
	EventRepaired                  // Bytes from Offset were fetched by HTTP
	EventSkipped                   // Bytes from Offset were left out
	EventFinished                  // Read reached the end
	EventPaused                    // Pause was called, at Offset
	EventUnpaused                  // Resume was called, at Offset
	EventSought                    // a seek went to Offset, and playing starts in Duration
	EventFailed                    // the viewing ended in Err
	EventClosed                    // the stream has let go of everything; no event follows
)

func (k EventKind) String() string {
	return nameOf(int(k), "joined", "left", "started", "stalled", "resumed", "repaired", "skipped", "finished",
		"paused", "unpaused", "sought", "failed", "closed")
}

// Event is something that happened to a stream. See [Stream.Events] and Config.Events.
type Event struct {
	Kind EventKind
	// At is the time since Tune.
	At            time.Duration
	Group         netip.AddrPort
	Offset, Bytes int64
	Duration      time.Duration
	Err           error
}

// Events gives what has happened to the stream since [Tune] and what happens next, and ends after
// [EventClosed]. Any number of loops may run. A loop that is more than 256 events behind misses the oldest.
func (s *Stream) Events() iter.Seq[Event] {
	return func(yield func(Event) bool) {
		next := fromOldest
		for {
			var event Event
			s.mu.Lock()
			event, next = s.recorder.await(next)
			s.mu.Unlock()

			if !yield(event) || event.Kind == EventClosed {
				return
			}
		}
	}
}
