package receiver

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// Title is a title's announcement: all that [Tune] needs. Get one from [Find] or
// [Discover], or from JSON where middleware delivers titles. It never changes.
type Title struct{ entry catalog.Entry }

// Name is the title's name. It is the head-end's text: escape it before showing it.
func (t Title) Name() string { return t.entry.Name }

// Size is the title's length in bytes.
func (t Title) Size() int64 { return t.entry.Size }

// SHA256 is the hash of the title's bytes, in hexadecimal.
func (t Title) SHA256() string { return t.entry.SHA256.String() }

// Duration is the playing time.
func (t Title) Duration() time.Duration {
	if t.entry.IsZero() {
		return 0
	}
	return t.entry.Deadlines.Duration()
}

// Scheme names the schedule, for people. It is the head-end's text.
func (t Title) Scheme() string { return t.entry.Scheme }

// MaxWait is the promise: the longest time from the groups flowing to the first byte.
func (t Title) MaxWait() time.Duration { return t.entry.Reception.MaxWait() }

// MeanWait is the mean of that time over tune-in instants.
func (t Title) MeanWait() time.Duration { return t.entry.Reception.MeanWait() }

// PreloadedWait is the promise to a box that holds the title's opening: zero if the
// broadcast was planned for such boxes, and otherwise MaxWait. See [Preload].
func (t Title) PreloadedWait() time.Duration {
	if t.OpeningSize() == t.Size() {
		return 0
	}
	return t.entry.Reception.PreloadedWait()
}

// OpeningSize is how many of the title's first bytes can be preloaded. From a head-end of 0.1.0 it is zero.
func (t Title) OpeningSize() int64 { return t.entry.OpeningSize() }

// Groups lists the title's multicast groups.
func (t Title) Groups() []netip.AddrPort {
	var groups []netip.AddrPort
	for _, g := range t.entry.Reception.Groups {
		groups = append(groups, g.Addr)
	}
	return groups
}

// RepairURL is where missing bytes can be fetched, or empty.
func (t Title) RepairURL() string { return t.entry.RepairURL }

// Sender is the address that announced the title.
func (t Title) Sender() netip.Addr { return t.entry.Sender }

// PeakBuffer is the most bytes that a box playing on time has to hold. It is enough for Config.BufferSize, in memory or on disk.
func (t Title) PeakBuffer() int64 {
	return max(t.entry.Bytes(t.entry.Reception.PeakBuffer), buffer.CapToTrack(t.entry.Blocks))
}

// BufferAt predicts the bytes that a box playing on time holds at a playing time.
func (t Title) BufferAt(position time.Duration) int64 {
	points := t.entry.Reception.Buffer
	if len(points) < 2 {
		return 0
	}

	// The plan gives the packets held at even steps of the playing time. Between two, the line is straight.
	share := min(max(float64(position)/float64(t.Duration()), 0), 1)
	steps := share * float64(len(points)-1)
	i := min(int(steps), len(points)-2)
	growth := (steps - float64(i)) * float64(points[i+1]-points[i])
	return t.entry.Bytes(points[i] + int(growth))
}

// TimeAt is the playing time at which the byte at an offset is due.
func (t Title) TimeAt(offset int64) time.Duration {
	if t.IsZero() {
		return 0
	}
	return t.entry.TimeAt(offset)
}

// OffsetAt is the offset of the first packet that is due at or after a playing time.
func (t Title) OffsetAt(position time.Duration) int64 {
	if t.IsZero() {
		return 0
	}
	return t.entry.OffsetAt(position)
}

// IsZero reports whether t is no title.
func (t Title) IsZero() bool { return t.entry.IsZero() }

// Equal reports whether both are the same announcement from the same sender, whether heard or read from JSON.
// A title whose plan, URLs or guide have changed is not equal; [Title.SHA256] tells whether the film is the same.
func (t Title) Equal(other Title) bool {
	a, b := &t.entry, &other.entry
	return a.Sender == b.Sender && a.Sealed == b.Sealed && bytes.Equal(a.Marshal(), b.Marshal())
}

// String is the name, quoted so that it is safe to print, and the playing time.
func (t Title) String() string {
	if t.IsZero() {
		return "no title"
	}
	return fmt.Sprintf("%q (%v)", t.Name(), t.Duration().Round(time.Second))
}

// maxTitleJSON is well above the JSON form of the largest announcement.
const maxTitleJSON = 1 << 20

// titleJSON is the announcement with what a datagram would have told about itself.
type titleJSON struct {
	Format int        `json:"format"`
	Sender netip.Addr `json:"sender,omitzero"`
	Sealed bool       `json:"sealed,omitempty"`
	// Duration and MaxWait are in seconds. They are for people and scripts, and are not read back.
	Duration float64 `json:"duration_s"`
	MaxWait  float64 `json:"wait_max_s"`
	wire.Announcement
}

// MarshalJSON implements [json.Marshaler].
func (t Title) MarshalJSON() ([]byte, error) {
	return json.Marshal(titleJSON{
		Format:       wire.Version,
		Sender:       t.entry.Sender,
		Sealed:       t.entry.Sealed,
		Duration:     t.Duration().Seconds(),
		MaxWait:      t.MaxWait().Seconds(),
		Announcement: t.entry.Announcement,
	})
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

	*t = Title{catalog.Entry{Announcement: form.Announcement, Sender: form.Sender, Sealed: form.Sealed}}
	return nil
}
