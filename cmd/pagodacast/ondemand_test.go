package main

import (
	"net/netip"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

func TestOnDemandSendsOnlyAnnouncementsWithoutViewers(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"spread", "gcb"} {
		t.Run(scheme, func(t *testing.T) {
			s, f := newSite(t), newFilm(t, "film", 3*time.Second)
			s.broadcast(f, "--scheme", scheme, "--channels", "3", "--on-demand", "--http", ":8080")
			tap := tapInto(t, s.AddHost("tap"), f.name, receiver.Key{})
			if got := tap.dataPerSecond(); got != 0 {
				t.Errorf("%d packets were sent before any viewer came", got)
			}
			tuneIn(t, s.AddHost("box"), f, "--no-repair").playedCleanly()
			if tap.dataPerSecond() == 0 {
				t.Error("the tap missed the viewing")
			}
			nettest.Eventually(t, "the groups to fall silent", func() bool { return tap.dataPerSecond() == 0 })
		})
	}
}

// A groupTap listens to a title's groups without asking for them.
type groupTap struct {
	t             testing.TB
	title         receiver.Title
	announcements receiver.Socket
	data          []receiver.Socket
}

func tapInto(t testing.TB, host *nettest.Host, name string, key receiver.Key) groupTap {
	t.Helper()
	config := configOn(host)
	config.Key = key
	title, err := receiver.Find(t.Context(), name, config)
	if err != nil {
		t.Fatal(err)
	}
	var sockets []receiver.Socket
	for _, group := range append(title.Groups(), wire.DefaultAnnounceGroup()) {
		socket, err := config.Network.Join(receiver.Group{Addr: group})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { socket.Close() })
		sockets = append(sockets, socket)
	}
	return groupTap{t, title, sockets[len(sockets)-1], sockets[:len(sockets)-1]}
}

// dataPerSecond waits for a second's announcements, and counts the data since the last call.
func (g groupTap) dataPerSecond() (packets int) {
	g.t.Helper()
	g.count(g.announcements)
	heard := 0
	nettest.Eventually(g.t, "announcements", func() bool {
		heard += g.count(g.announcements)
		return heard >= 4
	})
	for _, socket := range g.data {
		packets += g.count(socket)
	}
	return packets
}

func (g groupTap) count(socket receiver.Socket) (datagrams int) {
	g.t.Helper()
	if _, err := socket.Drain(func([]byte, netip.Addr) { datagrams++ }); err != nil {
		g.t.Fatal(err)
	}
	return datagrams
}
