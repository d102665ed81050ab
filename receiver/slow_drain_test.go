package receiver_test

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// stuckNetwork is one whose next drain of a chosen group does not end, once stick is set. It holds a lock of its own
// while it drains, joins or leaves, as an integrator's may.
type stuckNetwork struct {
	receiver.Network
	chosen         func(receiver.Group) bool
	mu             sync.Mutex
	stick          atomic.Bool
	stuck, release chan struct{}
}

type stuckSocket struct {
	receiver.Socket
	network *stuckNetwork
	chosen  bool
}

func (n *stuckNetwork) Join(g receiver.Group) (receiver.Socket, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	socket, err := n.Network.Join(g)
	return stuckSocket{socket, n, n.chosen(g)}, err
}

func (s stuckSocket) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	s.network.mu.Lock()
	defer s.network.mu.Unlock()
	if s.chosen && s.network.stick.CompareAndSwap(true, false) {
		close(s.network.stuck)
		<-s.network.release
	}
	return s.Socket.Drain(deliver)
}

func (s stuckSocket) Close() error {
	s.network.mu.Lock()
	defer s.network.mu.Unlock()
	return s.Socket.Close()
}

// This runs in real time, because virtual time stands still while a goroutine waits for a mutex.
func TestAStreamAnswersHoweverLongADrainTakes(t *testing.T) {
	t.Run("of the title's data", func(t *testing.T) {
		checkAnswersWhileStuck(t, func(g receiver.Group) bool { return g.QueueSize != catalog.QueueSize })
	})
	t.Run("of its announcements", func(t *testing.T) {
		checkAnswersWhileStuck(t, func(g receiver.Group) bool { return g.QueueSize == catalog.QueueSize })
	})
}

func checkAnswersWhileStuck(t *testing.T, chosen func(receiver.Group) bool) {
	r := setup{title: steady(600, 6*time.Second)}.start(t)
	network := &stuckNetwork{Network: r.Network, chosen: chosen, stuck: make(chan struct{}), release: make(chan struct{})}
	r.config.Network = network
	stream := r.tune()
	r.expect(stream, 0, packetSize+1) // so the rest of a packet is there to be read

	network.stick.Store(true)
	<-network.stuck
	defer close(network.release)

	for _, call := range []struct {
		name string
		do   func()
	}{
		{"Stats", func() { stream.Stats() }},
		{"Read", func() { _, _ = stream.Read(make([]byte, 1)) }},
		{"Pause", stream.Pause},
		{"a seek that changes the groups", func() { _, _ = stream.SeekTime(0) }},
		{"another", func() { _, _ = stream.SeekTime(5 * time.Second) }},
	} {
		answered := make(chan struct{})
		go func() {
			call.do()
			close(answered)
		}()
		select {
		case <-answered:
		case <-time.After(nettest.HangTimeout):
			t.Fatalf("%s waits for the drain", call.name)
		}
	}
}
