package receiver

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Title is a title's announcement: all that [Tune] needs. Get one from [Find] or
// [Discover], or from JSON where middleware delivers titles. It never changes.
type Title struct {
	a      wire.Announcement
	sender netip.Addr
	sealed bool
	// revision is that of the announcement as it was heard. A title from JSON has none.
	revision uint64
}

// Name is the title's name. It is the head-end's text: escape it before showing it.
func (t Title) Name() string { return t.a.Name }

// Size is the title's length in bytes.
func (t Title) Size() int64 { return t.a.Size }

// SHA256 is the hash of the title's bytes, in hexadecimal.
func (t Title) SHA256() string { return t.a.SHA256.String() }

// Duration is the playing time.
func (t Title) Duration() time.Duration {
	if t.isZero() {
		return 0
	}
	return t.a.Deadlines.Duration()
}

// Scheme names the schedule, for people. It is the head-end's text.
func (t Title) Scheme() string { return t.a.Scheme }

// MaxWait is the promise: the longest time from the groups flowing to the first byte.
func (t Title) MaxWait() time.Duration { return t.a.Reception.MaxWait() }

// MeanWait is the mean of that time over tune-in instants.
func (t Title) MeanWait() time.Duration { return t.a.Reception.MeanWait() }

// Groups lists the title's multicast groups.
func (t Title) Groups() []netip.AddrPort {
	var groups []netip.AddrPort
	for _, g := range t.a.Reception.Groups {
		groups = append(groups, g.Addr)
	}
	return groups
}

// RepairURL is where missing bytes can be fetched, or empty.
func (t Title) RepairURL() string { return t.a.RepairURL }

// Sender is the address that announced the title.
func (t Title) Sender() netip.Addr { return t.sender }

// PeakBuffer is the most bytes that a box playing on time has to hold.
func (t Title) PeakBuffer() int64 { return t.bytes(t.a.Reception.PeakBuffer) }

// BufferAt predicts the bytes that a box playing on time holds at a playing time.
func (t Title) BufferAt(position time.Duration) int64 {
	points := t.a.Reception.Buffer
	if len(points) < 2 {
		return 0
	}
	at := min(max(float64(position)/float64(t.Duration()), 0), 1) * float64(len(points)-1)
	i := min(int(at), len(points)-2)
	return t.bytes(points[i] + int((at-float64(i))*float64(points[i+1]-points[i])))
}

// TimeAt is the playing time at which the byte at an offset is due.
func (t Title) TimeAt(offset int64) time.Duration {
	if t.isZero() || offset >= t.a.Size {
		return t.Duration()
	}
	return t.a.Deadlines.Due(int(max(offset, 0) / int64(t.a.PacketSize)))
}

// OffsetAt is the offset of the first packet that is due at or after a playing time.
func (t Title) OffsetAt(position time.Duration) int64 {
	if t.isZero() || position <= 0 {
		return 0
	}
	return min(t.bytes(t.a.Deadlines.DueBy(position-1)), t.a.Size)
}

func (t Title) isZero() bool { return t.a.Size == 0 }

func (t Title) bytes(packets int) int64 { return int64(packets) * int64(t.a.PacketSize) }

// titleJSON is the announcement with what a datagram would have told about itself.
type titleJSON struct {
	Format int        `json:"format"`
	Sender netip.Addr `json:"sender,omitzero"`
	Sealed bool       `json:"sealed,omitempty"`
	// Seconds are for people and scripts, and are not read back.
	Duration float64 `json:"duration_s"`
	MaxWait  float64 `json:"wait_max_s"`
	wire.Announcement
}

// MarshalJSON implements [json.Marshaler].
func (t Title) MarshalJSON() ([]byte, error) {
	return json.Marshal(titleJSON{wire.Version, t.sender, t.sealed, t.Duration().Seconds(), t.MaxWait().Seconds(), t.a})
}

// UnmarshalJSON implements [json.Unmarshaler]. Errors wrap [ErrInvalidTitle].
func (t *Title) UnmarshalJSON(data []byte) error {
	if len(data) > maxTitleJSON {
		return fmt.Errorf("%w: more than %d bytes of JSON", ErrInvalidTitle, maxTitleJSON)
	}
	var form titleJSON
	if err := json.Unmarshal(data, &form); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalidTitle, err)
	}
	if form.Format != wire.Version {
		return fmt.Errorf("%w: its format is %d and this receiver reads %d; give the output of `pagodacast list --json`", ErrInvalidTitle, form.Format, wire.Version)
	}
	if err := form.Validate(); err != nil {
		return err
	}
	*t = Title{a: form.Announcement, sender: form.Sender, sealed: form.Sealed}
	return nil
}
