package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"time"
)

// Announcement is all that a box needs to receive one title.
type Announcement struct {
	Name       string     `json:"name"`
	Content    uint32     `json:"content_id"`
	Size       int64      `json:"size"`
	SHA256     Digest     `json:"sha256"`
	PacketSize int        `json:"packet_size"`
	Blocks     []BlockRun `json:"blocks"`
	Deadlines  Curve      `json:"deadlines"`
	Reception  Reception  `json:"reception"`
	// Scheme labels the schedule for people. A box does not act on it.
	Scheme string `json:"scheme,omitempty"`
	// RepairURL serves the title's bytes by HTTP Range.
	RepairURL string `json:"repair_url,omitempty"`
	// DemandURL is set when groups are sent only while a box asks for them.
	DemandURL string `json:"demand_url,omitempty"`
	// Home carries this announcement and the guide, and Pulse only its revision. 0.1.0 sends neither.
	Home  netip.AddrPort `json:"home_group,omitzero"`
	Pulse netip.AddrPort `json:"pulse_group,omitzero"`
	// Guide lists the parts of the title's guide. GuideURL, a slash and a part's hash name it for HTTP.
	Guide    []GuidePart `json:"guide,omitempty"`
	GuideURL string      `json:"guide_url,omitempty"`
	// Opening, unless zero, is what a box may preload.
	Opening Opening `json:"opening,omitzero"`
}

// Reception is the plan that a box follows. Its times run from the origin: the
// moment the first groups flow, plus the warm-up, moved up to the next boundary.
type Reception struct {
	// Settle is the warm-up, which leaves time to join the groups that are needed soon after the origin.
	Settle time.Duration `json:"settle_ns"`
	// Boundary, unless zero, is the interval of the boundaries in Unix time.
	Boundary time.Duration `json:"boundary_ns"`
	// Delay runs from the origin to the first byte. It includes Margin.
	Delay time.Duration `json:"delay_ns"`
	// Margin is how long before its deadline every packet is sent.
	Margin time.Duration `json:"margin_ns"`
	// JoinLead is how early a box asks for a group that it needs later.
	JoinLead time.Duration `json:"join_lead_ns"`
	// Horizon, unless zero, is how far ahead of its deadline a packet is worth keeping.
	Horizon time.Duration `json:"horizon_ns"`
	// LossPPM is the random loss that the parity covers, in parts per million.
	LossPPM int `json:"loss_ppm"`
	// PeakBuffer is the most packets that a box playing on time holds.
	PeakBuffer int `json:"peak_buffer_packets"`
	// Buffer predicts the packets held at even steps from the first byte to the end.
	Buffer []int   `json:"buffer_packets"`
	Groups []Group `json:"groups"`
	// Preloaded is zero unless the broadcast was planned for boxes that hold the opening.
	Preloaded Preloaded `json:"preloaded,omitzero"`
	// LinkRate, unless zero, is the most that may flow to a box at once, in bits a
	// second: the sum of [Group.WireRate] over the groups that it has joined.
	LinkRate int64 `json:"link_rate_bps,omitempty"`
}

// Group is one multicast group of a title and when to join it.
type Group struct {
	Addr netip.AddrPort `json:"addr"`
	// First and End bound the coded packets that the group carries.
	First int `json:"first"`
	End   int `json:"end"`
	// Tick is the time from one datagram to the next.
	Tick time.Duration `json:"tick_ns"`
	// Span is the time in which every packet of the group comes round.
	Span time.Duration `json:"span_ns"`
	// Join is when the group must flow, after the origin. Zero with no Cycle is at once.
	Join time.Duration `json:"join_ns"`
	// Cycle, unless zero, moves Join back to the last start of a cycle. Cycles
	// start at Phase plus whole multiples of Cycle in Unix time.
	Cycle time.Duration `json:"cycle_ns"`
	Phase time.Duration `json:"phase_ns"`
	// PreloadedJoin takes the place of Join for a box that follows [Preloaded].
	PreloadedJoin time.Duration `json:"preloaded_join_ns,omitempty"`
}

// AtOnce reports whether a box joins the group as it tunes in.
func (g Group) AtOnce() bool { return g.Join == 0 && g.Cycle == 0 }

// WireRate is the bits a second of whole IP packets that the group sends, a seal not counted.
func (g Group) WireRate(packetSize int) float64 {
	return float64(8*(packetSize+HeaderSize+IPAndUDPHeaders)) / g.Tick.Seconds()
}

// JoinAfter is how long after an origin, given in Unix time, the group must flow.
func (g Group) JoinAfter(origin time.Duration) time.Duration {
	if g.Cycle == 0 {
		return g.Join
	}
	sincePhase := origin + g.Join - g.Phase
	intoCycle := (sincePhase%g.Cycle + g.Cycle) % g.Cycle // not below zero, even if sincePhase is
	return max(0, g.Join-intoCycle)
}

// Origin is the origin of a viewing whose groups flow from t. Both are Unix times.
func (r Reception) Origin(t time.Duration) time.Duration {
	t += r.Settle
	if r.Boundary == 0 {
		return t
	}
	return (t + r.Boundary - 1) / r.Boundary * r.Boundary
}

// MaxWait is the longest time from the groups flowing to the first byte.
func (r Reception) MaxWait() time.Duration { return r.Settle + r.Boundary + r.Delay }

// MeanWait is the mean of that time over tune-in instants.
func (r Reception) MeanWait() time.Duration { return r.Settle + r.Boundary/2 + r.Delay }

// ContentID derives the id that packets carry from all that decides their bytes.
func ContentID(sum Digest, packetSize int, blocks []BlockRun) uint32 {
	hashed := appendInts(sum[:], packetSize)
	hashed = appendBlocks(hashed, blocks)
	id := sha256.Sum256(hashed)
	return binary.BigEndian.Uint32(id[:])
}

// Digest is a SHA-256 sum, hexadecimal in JSON.
type Digest [sha256.Size]byte

func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (d Digest) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Digest) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(d)) {
		return fmt.Errorf("sha256 has %d digits, want %d", len(text), hex.EncodedLen(len(d)))
	}
	_, err := hex.Decode(d[:], text)
	return err
}
