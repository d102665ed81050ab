package demux

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"
)

// model is what a Demux without KeepPlayed should be. It has a letter for each packet, extra ones
// included: m is missing, h is held, d is handed to the displayer, and p is played or skipped.
type model struct {
	t        *testing.T
	d        *Demux
	data     []byte
	packets  int
	state    []byte
	playhead int
	waiting  bool
}

func (m *model) is(packet int, letter byte) bool {
	return packet >= 0 && packet < len(m.state) && m.state[packet] == letter
}

func (m *model) load(packet int) {
	switch {
	case packet < 0 || packet >= len(m.state):
		_, err := m.d.Load(packet, make([]byte, testPacket))
		expect(m.t, "Load's error", err, ErrPacket)
	case !m.is(packet, 'm'):
		load(m.t, m.d, m.data, packet, Duplicate)
	case m.waiting && packet == m.playhead:
		load(m.t, m.d, m.data, packet, HandedOff)
		m.state[packet] = 'd'
	default:
		load(m.t, m.d, m.data, packet, Stored)
		m.state[packet] = 'h'
	}
}

func (m *model) play() {
	switch {
	case m.playhead == m.packets:
		play(m.t, m.d, nil, io.EOF)
		return
	case m.is(m.playhead, 'm'):
		play(m.t, m.d, nil, ErrMissing)
		m.waiting = true
		return
	case m.is(m.playhead, 'p'):
		play(m.t, m.d, nil, ErrSkipped)
	default:
		play(m.t, m.d, packetOf(m.data, m.playhead), nil)
	}
	m.state[m.playhead] = 'p'
	m.playhead++
	m.waiting = false
}

func (m *model) copy(packet int) {
	switch {
	case packet < 0 || packet >= len(m.state):
		expect(m.t, "Copy's error", m.d.Copy(packet, make([]byte, testPacket)), ErrPacket)
	case m.is(packet, 'h') || m.is(packet, 'd'):
		copyOut(m.t, m.d, m.data, packet)
		expect(m.t, "Copy's error with too little room", m.d.Copy(packet, make([]byte, testPacket-1)), ErrPacket)
	default:
		expect(m.t, "Copy's error", m.d.Copy(packet, make([]byte, testPacket)), ErrMissing)
	}
}

func (m *model) skip(packet int) {
	m.d.Skip(packet)
	if packet < m.packets && m.is(packet, 'm') {
		m.state[packet] = 'p'
	}
}

func (m *model) drop(first, end int) {
	dropped := 0
	for packet := first; packet < end; packet++ {
		if m.is(packet, 'h') {
			m.state[packet] = 'm'
			dropped++
		}
	}
	expect(m.t, "the count dropped", m.d.Drop(first, end), dropped)
}

func (m *model) seek(to int) {
	m.d.Seek(to)
	to = min(max(to, 0), m.packets)
	if to == m.playhead {
		return
	}

	if m.is(m.playhead, 'd') {
		m.state[m.playhead] = 'm'
	}
	for packet := m.playhead; packet < to; packet++ {
		m.state[packet] = 'p'
	}
	for packet := to; packet < m.playhead; packet++ {
		m.state[packet] = 'm'
	}
	m.playhead = to
	m.waiting = false
}

func (m *model) setExtra(count int) {
	m.d.SetExtra(count)
	m.state = append(m.state[:m.packets], bytes.Repeat([]byte("m"), max(count, 0))...)
}

// inspect asks every question about packets first to end-1, which may lie outside the title.
func (m *model) inspect(first, end int) {
	has := func(packet int) bool { return packet >= 0 && packet < len(m.state) && m.state[packet] != 'm' }
	expect(m.t, "Playhead", m.d.Playhead(), m.playhead)
	expect(m.t, "Has", m.d.Has(first), has(first))

	count := 0
	for packet := first; packet < end; packet++ {
		if has(packet) {
			count++
		}
	}
	expect(m.t, "Count", m.d.Count(first, end), count)

	missing := max(first, 0)
	for has(missing) {
		missing++
	}
	expect(m.t, "NextMissing", m.d.NextMissing(first), min(missing, m.packets))

	last := max(end, 0) - 1
	for last >= 0 && !has(last) {
		last--
	}
	expect(m.t, "LastSet", m.d.LastSet(end), last)
}

func TestEveryOperationAgainstAModel(t *testing.T) {
	const packets, mostExtra = 8, 3
	data := noise((packets + mostExtra) * testPacket)
	d, store := withStrictStore(t, Config{Size: packets * testPacket})
	m := &model{t: t, d: d, data: data, packets: packets, state: bytes.Repeat([]byte("m"), packets)}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the model was at %d of %s", m.playhead, m.state)
		}
	})

	random := rand.New(rand.NewPCG(1, 2))
	anyPacket := func() int { return random.IntN(packets+mostExtra+4) - 2 }
	for range 5000 {
		switch random.IntN(12) {
		case 0, 1, 2:
			m.load(anyPacket())
		case 3:
			m.load(m.playhead)
		case 4, 5:
			m.play()
		case 6:
			m.copy(anyPacket())
		case 7:
			m.copy(m.playhead)
		case 8:
			m.skip(anyPacket())
		case 9:
			m.drop(anyPacket(), anyPacket())
		case 10:
			m.seek(anyPacket())
		case 11:
			m.setExtra(random.IntN(mostExtra+2) - 1)
		}

		m.inspect(anyPacket(), anyPacket())
		held := bytes.Count(m.state, []byte("h"))
		expect(t, "Held", d.Held(), held)
		expect(t, "the buffers in use", len(store.buffers), held)
	}
}
