package headend_test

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

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/internal/groups"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// forgottenAfter is the time in which a head-end that has gone silent must be forgotten.
const forgottenAfter = 7400 * time.Millisecond

// datagrams gives what a head-end has sent to a group since the last call.
type datagrams func() [][]byte

func sentBy(b *headend.Broadcast, group netip.AddrPort) datagrams {
	cursor := b.Cursor(group, time.Now())
	return func() (all [][]byte) {
		for cursor != nil && !cursor.Time().After(time.Now()) {
			if datagram := cursor.Next(); datagram != nil {
				all = append(all, bytes.Clone(datagram))
			}
		}
		return all
	}
}

// sentByRelease010 has only the announce group, on which the title has no home or pulse group.
func sentByRelease010(b *headend.Broadcast, key headend.Key, group netip.AddrPort) datagrams {
	if group != wire.DefaultAnnounceGroup() {
		return func() [][]byte { return nil }
	}

	title := b.Announcements()[0]
	title.Home, title.Pulse = netip.AddrPort{}, netip.AddrPort{}
	fragments, seal := title.Fragments(), wire.DatagramSeal(wire.Key(key), title.Content)
	current, sent := sentBy(b, group), 0
	return func() (all [][]byte) {
		for range current() {
			fragment := fragments[sent%len(fragments)]
			all = append(all, seal.Datagram(nil, fragment.Header, fragment.Body))
			sent++
		}
		return all
	}
}

// overheard is a group on which we and a neighbour send, both from one address.
type overheard struct {
	ours, theirs datagrams
	silent       *atomic.Bool // the neighbour
}

func (o overheard) Close() error { return nil }

func (o overheard) Drain(deliver func([]byte, netip.Addr)) (mcast.Backlog, error) {
	heard := o.ours()
	if !o.silent.Load() {
		heard = append(heard, o.theirs()...)
	}

	for _, datagram := range heard {
		deliver(datagram, netip.MustParseAddr("192.0.2.1"))
	}
	return mcast.Backlog{}, nil
}

func TestOtherSendersAreHeardAndForgotten(t *testing.T) {
	group := netip.MustParseAddr("239.1.1.1")
	key := ht.Must(headend.ParseKey("pagodacast-key-1:" + strings.Repeat("ab", 32)))
	ours, namesake, other := ht.Brief("a"), ht.Film("a", schedule.Options{}), ht.Brief("b")
	for name, c := range map[string]struct {
		config   headend.Config
		program  headend.Program
		released bool
		warning  string
	}{
		"a standby":                  {headend.Config{Group: group, URL: "http://192.0.2.2"}, ours, false, ""},
		"another half":               {headend.Config{}, other, false, ""},
		"another key":                {headend.Config{Key: key}, other, false, ""},
		"the same name":              {headend.Config{}, namesake, false, "same name"},
		"the same name, only listed": {headend.Config{DirectoryOnly: true}, namesake, false, "same name"},
		"the same groups":            {headend.Config{Group: group, DirectoryOnly: true}, other, false, "same groups"},
		"a released standby":         {headend.Config{Group: group}, ours, true, ""},
		"released, the same groups":  {headend.Config{Group: group}, other, true, "same groups"},
		"released, another key":      {headend.Config{Key: key}, other, true, ""},
	} {
		synctest.Test(t, func(t *testing.T) {
			var log bytes.Buffer
			b := ht.Must(headend.New(t.Context(), headend.Config{Group: group, Logger: slog.New(slog.NewTextHandler(&log, nil))}, ours))
			neighbour := ht.Must(headend.New(t.Context(), c.config, c.program))
			silent := new(atomic.Bool)
			defer ht.InBackground(t, func(ctx context.Context) error {
				b.ListenWith(ctx, func(g netip.AddrPort) (groups.Membership, error) {
					theirs := sentBy(neighbour, g)
					if c.released {
						theirs = sentByRelease010(neighbour, c.config.Key, g)
					}
					return overheard{ours: sentBy(b, g), theirs: theirs, silent: silent}, nil
				})
				return nil
			})()
			unlisted := func() bool {
				_, body, _ := wire.Parse(b.Cursor(wire.DirectoryGroup(wire.DefaultAnnounceGroup()), time.Now()).Next())
				return ht.Must(wire.ParseDirectoryPage(body)).Unlisted
			}
			time.Sleep(time.Second)
			want := min(len(c.warning), 1)
			for range 100 {
				time.Sleep(130 * time.Millisecond)
				if unlisted() != c.released || len(b.Stats().Conflicts) != want {
					t.Fatalf("%s: unlisted is %v, with conflicts %v", name, unlisted(), b.Stats().Conflicts)
				}
			}
			silent.Store(true)
			ht.Must(0, b.Put(t.Context(), namesake)) // our own earlier revision is no conflict
			time.Sleep(forgottenAfter)
			synctest.Wait()
			if unlisted() || len(b.Stats().Conflicts) > 0 {
				t.Errorf("%s: afterwards unlisted is %v, with conflicts %v", name, unlisted(), b.Stats().Conflicts)
			}
			if c.warning != "" && strings.Count(log.String(), c.warning) != 1 {
				t.Errorf("%s: the log does not warn once:\n%s", name, &log)
			}
		})
	}
}
