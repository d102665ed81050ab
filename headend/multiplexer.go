package headend

// multiplexer says which loop has each tick of a channel. It is the circular
// array of Lin §3.5: a loop that has sent is written back at its next tick. The
// array has a place for each loop, not for each tick of a period; loops that
// share a place are chained. That is constant work per packet on average.
type multiplexer struct {
	loops []feedLoop
	turns []turn
	array []int32 // one above the first loop in each chain
	tick  int64
}

// turn is a loop's next send.
type turn struct {
	tick    int64
	send    int32
	chained int32
}

// seek finds every loop's place at a tick, from arithmetic alone.
func (m *multiplexer) seek(loops []feedLoop, tick int64) {
	if m.turns == nil {
		m.loops, m.turns, m.array = loops, make([]turn, len(loops)), make([]int32, len(loops)|1)
	}
	clear(m.array)
	m.tick = tick
	for i, l := range loops {
		intoPeriod := ((tick-l.Start)%l.Period + l.Period) % l.Period
		send := (intoPeriod + l.Spacing - 1) / l.Spacing
		if send < int64(l.Count) {
			m.write(int32(i), int32(send), tick-intoPeriod+send*l.Spacing)
		} else {
			m.write(int32(i), 0, tick-intoPeriod+l.Period)
		}
	}
}

func (m *multiplexer) write(loop, send int32, tick int64) {
	place := &m.array[tick%int64(len(m.array))]
	m.turns[loop] = turn{tick: tick, send: send, chained: *place}
	*place = loop + 1
}

// next moves on by a tick, and returns whose packet that tick carried. An idle tick has no program.
func (m *multiplexer) next() (p *program, coded int) {
	tick := m.tick
	m.tick++
	for link := &m.array[tick%int64(len(m.array))]; *link != 0; link = &m.turns[*link-1].chained {
		i := *link - 1
		if t, l := m.turns[i], &m.loops[i]; t.tick == tick {
			*link = t.chained
			if int(t.send)+1 < l.Count {
				m.write(i, t.send+1, tick+l.Spacing)
			} else {
				m.write(i, 0, tick-int64(t.send)*l.Spacing+l.Period)
			}
			return l.program, l.Packet(int(t.send))
		}
	}
	return nil, 0
}
