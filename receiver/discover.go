package receiver

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

const (
	// discoverFor is the least that Discover listens. From the first announcement
	// that it hears, it listens for hearAllIn, in which every title comes four times.
	discoverFor = time.Second
	hearAllIn   = 800 * time.Millisecond
	// maxTitleBytes bounds the list under a flood of announcements.
	maxTitleBytes = 4 << 20
)

// Discover returns the titles on the air, by name. It takes a second if announcements
// flow at once, and otherwise waits for them for up to Config.Timeout. If it hears only
// titles that it cannot open, the error is [ErrKey].
func Discover(ctx context.Context, c Config) ([]Title, error) {
	titles, size := map[string]Title{}, 0
	heard, err := listen(ctx, c, func(firstHeard time.Duration) time.Duration {
		if firstHeard == cadence.Never {
			return max(c.findTimeout(), discoverFor)
		}
		return max(firstHeard+hearAllIn, discoverFor)
	}, func(t Title) bool {
		if _, listed := titles[t.Name()]; !listed && len(titles) < catalog.MaxTitles && size < maxTitleBytes {
			titles[t.Name()] = t
			size += len(t.entry.Marshal())
		}
		return false
	})
	if err != nil {
		return nil, err
	}
	if len(titles) == 0 && heard.Sealed {
		return nil, keyError(c.Key)
	}
	return slices.SortedFunc(maps.Values(titles), func(a, b Title) int { return cmp.Compare(a.Name(), b.Name()) }), nil
}

// maxNamesListed keeps an error to a line.
const maxNamesListed = 20

// Find returns the named title as soon as it is announced. After Config.Timeout
// the error is [ErrNotFound], and lists the titles that are on the air. It is
// [ErrKey] too if sealed titles were heard that could not be opened.
func Find(ctx context.Context, name string, c Config) (Title, error) {
	var found Title
	var others []string
	heard, err := listen(ctx, c, func(time.Duration) time.Duration { return c.findTimeout() }, func(t Title) bool {
		if quoted := fmt.Sprintf("%q", t.Name()); t.Name() == name {
			found = t
		} else if len(others) <= maxNamesListed && !slices.Contains(others, quoted) {
			others = append(others, quoted)
		}
		return !found.entry.IsZero()
	})
	if err != nil || !found.entry.IsZero() {
		return found, err
	}

	slices.Sort(others)
	if len(others) > maxNamesListed {
		others[maxNamesListed] = "and more"
	}
	onAir := "on the air: " + cmp.Or(strings.Join(others, ", "), "nothing open")
	switch {
	case heard.Sealed:
		return found, fmt.Errorf("%w: %q (%s); if it is one of the sealed titles, %w", ErrNotFound, name, onAir, keyError(c.Key))
	case len(others) > 0:
	case heard.Unsealed:
		onAir = "only unsealed titles are on the air, and a box with a key takes none of them"
	case heard.LaterVersion:
		onAir = "the head-end uses another version of the format; upgrade this receiver"
	default:
		onAir = "no announcement was heard; if a head-end is running, " + silenceCauses("too small an MTU")
	}
	return found, fmt.Errorf("%w: %q; %s", ErrNotFound, name, onAir)
}

func keyError(key Key) error {
	if key.IsZero() {
		return fmt.Errorf("%w: give the head-end's key file", ErrKey)
	}
	return fmt.Errorf("%w other than the one given: use the head-end's key file", ErrKey)
}

// listen passes each new title to take, until that returns true or the time is up.
// When that is may depend on when a head-end was first heard, which is never until one is.
func listen(ctx context.Context, c Config, limit func(firstHeard time.Duration) time.Duration, take func(Title) bool) (catalog.Unusable, error) {
	c, err := c.withDefaults()
	if err != nil {
		return catalog.Unusable{}, err
	}
	timer := newClock(c.Network)
	socket, err := c.Network.Join(Group{Addr: c.Announce, Source: c.Source, QueueSize: catalog.QueueSize})
	if err != nil {
		return catalog.Unusable{}, err
	}
	defer socket.Close()

	listener, done, firstHeard := catalog.NewListener(wire.Key(c.Key)), false, cadence.Never
	deliver := func(datagram []byte, from netip.Addr) {
		entry, complete := listener.Take(datagram, from)
		if complete || listener.Unusable() != (catalog.Unusable{}) {
			firstHeard = min(firstHeard, timer.Now())
		}
		done = done || complete && take(Title{entry})
	}
	for {
		if _, err := socket.Drain(deliver); err != nil || done || timer.Now() >= limit(firstHeard) {
			return listener.Unusable(), err
		}
		if timer.Await(ctx, timer.Now()+cadence.Alert, nil); ctx.Err() != nil {
			return catalog.Unusable{}, ctx.Err()
		}
	}
}
