package receiver

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/playout"
)

// State is where a viewing stands.
type State int

// The states of a viewing.
const (
	Waiting  State = iota // for the first byte, after Tune or a seek
	Playing               // every byte so far was there when due
	Stalled               // a byte is overdue
	Paused                // [Stream.Pause] was called, or the reader is away
	Finished              // Read has reached the end
	Failed                // reception has ended in an error, which Read returns after what is playable
	Closed                // the stream was closed, or its context ended, before it had finished or failed
)

func (s State) String() string {
	return nameOf(int(s), "waiting", "playing", "stalled", "paused", "finished", "failed", "closed")
}

func nameOf(i int, names ...string) string {
	if i < 0 || i >= len(names) {
		return "unknown"
	}
	return names[i]
}

// Stats is a snapshot of a viewing.
type Stats struct {
	State State
	// Elapsed is the time since Tune.
	Elapsed time.Duration
	// StartsIn is what is left of the wait. Until the groups flow it is the whole promise.
	StartsIn time.Duration
	// Startup runs from Tune until Read returned the first byte. It is zero until then.
	Startup time.Duration
	// Position is the playback clock, or the playing time of Offset if the reader is behind it.
	Position time.Duration
	// Offset is that of the next byte to read, and Bytes counts those read.
	Offset, Bytes int64
	// Verified says that the whole title was read and had its SHA-256.
	Verified bool

	// Stalls counts the times that a byte was not there at its deadline.
	Stalls    int
	StallTime time.Duration
	// Gaps and SkippedBytes count what [StallSkip] left out.
	Gaps         int
	SkippedBytes int64

	// Buffer is the bytes held now, and PeakBuffer the most so far.
	Buffer, PeakBuffer int64
	// Kept is the part of Buffer that lies behind the playhead, for Config.Rewind.
	Kept int64
	// Evicted counts packets that were dropped or refused because the buffer was full or its disk behind.
	Evicted int64

	// Packets counts the title's packets taken from the groups. Of those,
	// Duplicates were not needed and Handoffs went straight to a waiting Read.
	Packets, Duplicates, Handoffs int64
	// Recovered counts the packets rebuilt from parity.
	Recovered int64
	// RepairedBytes counts the bytes fetched by HTTP, and RepairErrors the requests that failed.
	RepairedBytes, RepairErrors int64
	// PreloadedBytes counts the bytes taken from an opening in Config.PreloadDir.
	PreloadedBytes int64
	// Rejected counts datagrams that were damaged, short, foreign, wrongly sealed or of another version.
	Rejected int64
	// KernelDrops counts datagrams that reached this machine and were dropped by it.
	KernelDrops int64
	// Overload says whether the link or the box has been too slow for the plan.
	Overload Overload
	// Rejoins counts the times that a silent group was left and joined again.
	Rejoins int
	// DroppedEvents counts the events that did not fit Config.Events, or that a loop over [Stream.Events] was too slow for.
	DroppedEvents int64

	// MaxGroups is the most groups of the title that were joined at once.
	MaxGroups int
	Groups    []GroupStats
}

// GroupStats is the work of one loader.
type GroupStats struct {
	Addr   netip.AddrPort
	Joined bool
	// BitRate is the payload that the group is planned to carry, in bits a second.
	BitRate float64
	// FirstPacket runs from the join to the first datagram. It is zero until then.
	FirstPacket time.Duration
	// Packets, Duplicates and Handoffs are the group's share of those in [Stats].
	Packets, Duplicates, Handoffs int64
	// Lost counts the gaps in the group's sequence while it was joined.
	Lost int64
}

// Stats takes a snapshot. It is cheap enough to call for every frame of a display, and works after Close.
// Its counts may be up to a second old, unless it is called often.
func (s *Stream) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()

	now := s.clock.Now()
	if now-s.pacer.Last() > 2*cadence.Slow { // so that a display's next snapshot is fresh
		s.wakeWorker.Raise()
	}

	stats := s.recorder.Stats
	stats.State = s.state()
	stats.Elapsed = now
	stats.Position = s.position(min(now, s.closedAt))

	stats.Buffer = s.buffer.Bytes()
	stats.PeakBuffer = max(stats.PeakBuffer, stats.Buffer)
	stats.Kept = s.buffer.KeptBytes()
	stats.Evicted = s.buffer.Dropped()
	stats.Overload.Shed = s.tuner.Shed()

	if s.playout.State() == playout.Stalled { // the recorder counts a stall's time only once it is over
		stats.StallTime += s.pacer.Last() - s.playout.StallStart()
	}
	ended := stats.State == Finished || stats.State == Failed || stats.State == Closed
	if s.waiting() && !ended {
		stats.StartsIn = s.startsIn(now)
	}

	stats.Groups = make([]GroupStats, len(s.loaders))
	for i, l := range s.loaders {
		group := &stats.Groups[i]
		*group = l.stats
		group.Joined = l.group.Wanted()
		group.FirstPacket = l.group.FirstPacket()
		group.Lost = l.group.Lost()
	}
	return stats
}

func (s *Stream) state() State {
	switch {
	case s.outcome != Waiting:
		return s.outcome
	case s.failure != nil:
		return Failed
	case s.ctx.Err() != nil:
		return Closed
	case s.paused:
		return Paused
	}
	return State(s.playout.State())
}

// position is the playing time at which the viewer is: that of the playback clock, unless the reader is behind it.
func (s *Stream) position(now time.Duration) time.Duration {
	if s.timeSeek.pending {
		return s.timeSeek.position
	}

	reader := s.title.TimeAt(s.recorder.Offset)
	state := s.playout.State()
	clockCounts := s.outcome == Waiting && (state == playout.Playing || state == playout.Paused)
	if clockCounts {
		return max(min(reader, s.playout.Clock(now)), s.timeSeek.landedAt)
	}
	return max(reader, s.timeSeek.landedAt)
}

// startsIn is what is left of the present wait.
func (s *Stream) startsIn(now time.Duration) time.Duration {
	if s.timeSeek.pending && !s.repairWorks() {
		return s.waitAtTime(now, s.timeSeek.position)
	}
	return max(s.playout.StartsAt(now, s.supply(now))-now, 0)
}
