package receiver

import (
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
)

func (k EventKind) String() string {
	return nameOf(int(k), "joined", "left", "started", "stalled", "resumed", "repaired", "skipped", "finished")
}

// Event is something that happened to a stream. See Config.Events.
type Event struct {
	Kind EventKind
	// At is the time since Tune.
	At            time.Duration
	Group         netip.AddrPort
	Offset, Bytes int64
	Duration      time.Duration
}
