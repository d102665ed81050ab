package headend

import (
	"bytes"
	"context"
	"log/slog"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// overheard is a group on which several broadcasts send, all from one address.
type overheard struct {
	cursors map[*Broadcast]*Cursor
	silent  *atomic.Pointer[Broadcast]
}

func (o overheard) Close() error { return nil }

func (o overheard) Drain(deliver func([]byte, netip.Addr)) (mcast.Backlog, error) {
	for b, c := range o.cursors {
		for c != nil && !c.Time().After(time.Now()) {
			if datagram := c.Next(); datagram != nil && o.silent.Load() != b {
				deliver(datagram, netip.MustParseAddr("192.0.2.1"))
			}
		}
	}
	return mcast.Backlog{}, nil
}

// asReleased leaves a broadcast only what the first release sends.
func asReleased(b *Broadcast) *Broadcast {
	p := b.programs()[0]
	p.announcement.Home, p.announcement.Pulse = netip.AddrPort{}, netip.AddrPort{}
	b.change(func() { b.edit(p, p.Title) })
	delete(b.lineup.Load().wheels, wire.DirectoryGroup(b.config.Announce))
	return b
}

func TestOtherSendersAreHeardAndForgotten(t *testing.T) {
	group, key := netip.MustParseAddr("239.1.1.1"), must(ParseKey("pagodacast-key-1:"+strings.Repeat("ab", 32)))
	ours, namesake, other := brief("a"), film("a", schedule.Options{}), brief("b")
	for name, c := range map[string]struct {
		config   Config
		program  Program
		released bool
		warning  string
	}{
		"a standby":                  {Config{Group: group, URL: "http://192.0.2.2"}, ours, false, ""},
		"another half":               {Config{}, other, false, ""},
		"another key":                {Config{Key: key}, other, false, ""},
		"the same name":              {Config{}, namesake, false, "same name"},
		"the same name, only listed": {Config{DirectoryOnly: true}, namesake, false, "same name"},
		"the same groups":            {Config{Group: group, DirectoryOnly: true}, other, false, "same groups"},
		"a released standby":         {Config{Group: group}, ours, true, ""},
		"released, the same groups":  {Config{Group: group}, other, true, "same groups"},
		"released, another key":      {Config{Key: key}, other, true, ""},
	} {
		synctest.Test(t, func(t *testing.T) {
			var log bytes.Buffer
			b := must(New(t.Context(), Config{Group: group, Logger: slog.New(slog.NewTextHandler(&log, nil))}, ours))
			neighbour, silent := must(New(t.Context(), c.config, c.program)), new(atomic.Pointer[Broadcast])
			if c.released {
				asReleased(neighbour)
			}
			defer inBackground(t, func(ctx context.Context) error {
				b.listen(ctx, func(g netip.AddrPort) (membership, error) {
					return overheard{map[*Broadcast]*Cursor{b: b.Cursor(g, time.Now()), neighbour: neighbour.Cursor(g, time.Now())}, silent}, nil
				})
				return nil
			})()
			unlisted := func() bool {
				_, body, _ := wire.Parse(b.Cursor(wire.DirectoryGroup(b.config.Announce), time.Now()).Next())
				return must(wire.ParsePage(body)).Unlisted
			}
			time.Sleep(time.Second)
			want := min(len(c.warning), 1)
			for range 100 {
				if time.Sleep(130 * time.Millisecond); unlisted() != c.released || len(b.Stats().Conflicts) != want {
					t.Fatalf("%s: unlisted is %v, with conflicts %v", name, unlisted(), b.Stats().Conflicts)
				}
			}
			silent.Store(neighbour)
			must(0, b.Put(t.Context(), namesake)) // our own earlier revision is no conflict
			time.Sleep(heardFor + time.Second)
			synctest.Wait()
			if unlisted() || len(b.Stats().Conflicts) > 0 || c.warning != "" && strings.Count(log.String(), c.warning) != 1 {
				t.Errorf("%s: afterwards unlisted is %v, with conflicts %v and the log:\n%s", name, unlisted(), b.Stats().Conflicts, &log)
			}
		})
	}
}
