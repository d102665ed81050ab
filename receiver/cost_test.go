package receiver_test

import (
	"net/netip"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// rounds counts the drains of one group's socket.
type rounds struct {
	receiver.Network
	group netip.AddrPort
	count atomic.Int64
}

type countedSocket struct {
	receiver.Socket
	count *atomic.Int64
}

func (r *rounds) Join(g receiver.Group) (receiver.Socket, error) {
	socket, err := r.Network.Join(g)
	if g.Addr == r.group {
		return countedSocket{socket, &r.count}, err
	}
	return socket, err
}

func (s countedSocket) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	s.count.Add(1)
	return s.Socket.Drain(deliver)
}

func TestABoxSleepsLongAndStillHandsOverEachByteInTime(t *testing.T) {
	outage := []receivertest.Outage{{After: 100 * time.Second, For: 20 * time.Second}}
	for name, s := range map[string]setup{
		"1% loss":               {link: receivertest.Impairments{Loss: 0.01}},
		"an outage, and repair": {headEnd: withRepair(), link: receivertest.Impairments{Outages: outage, Delay: 50 * time.Millisecond}},
	} {
		synctest.Test(t, func(t *testing.T) {
			s.title = steady(12_000, 10*time.Minute)
			r := s.start(t)
			network := &rounds{Network: r.Network, group: r.find().Groups()[5]}
			r.config.Network = network
			stream := r.tune()
			r.expect(stream, 0, packetSize)
			began, title := time.Now(), stream.Title()
			for offset := int64(packetSize); offset+packetSize < title.Size(); offset += packetSize {
				if r.expect(stream, offset, offset+packetSize); time.Since(began) > title.TimeAt(offset)+hearing {
					t.Fatalf("%s: the byte due at %v came at %v", name, title.TimeAt(offset), time.Since(began))
				}
			}
			if each := time.Since(began) / time.Duration(network.count.Load()); each < 200*time.Millisecond || stream.Stats().Stalls != 0 {
				t.Errorf("%s: a round every %v, %+v", name, each, stream.Stats())
			}
		})
	}
}

func TestAForgedDuplicateCannotKeepASealedViewingAlive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{headEnd: headend.Config{Key: must(receiver.ParseKey(wire.NewChaChaKeyText()))}}.start(t)
		r.config.Timeout = 2 * time.Second
		stream, a := r.tune(), r.broadcast.Announcements()[0]
		r.expect(stream, 0, 3000*packetSize)
		g := a.Reception.Groups[5]
		cursor := r.broadcast.Cursor(g.Addr, time.Now())
		r.SetBroadcast(nil)
		forged := 0
		for ; stream.Stats().State != receiver.Failed && forged < 5000; forged++ {
			time.Sleep(time.Until(cursor.Time()))
			h, body, _ := wire.Peek(cursor.Next())
			h.Number = 0
			r.Inject(g.Addr, stranger(), datagram(h, body))
			must(0, stream.SetReadDeadline(time.Now().Add(1)))
			_, _ = stream.Read(make([]byte, 1<<16))
		}
		if stats := stream.Stats(); stats.State != receiver.Failed || stats.Rejected < int64(forged)/2 {
			t.Errorf("after %d forgeries: %+v", forged, stats)
		}
	})
}
