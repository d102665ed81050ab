package hls

import (
	"bytes"
	"slices"
)

const (
	packetSize = 188
	syncByte   = 0x47
	nullPID    = 0x1fff
)

func pidOf(packet []byte) uint16 { return uint16(packet[1]&0x1f)<<8 | uint16(packet[2]) }

// plainPackets reports whether tables is one or more TS packets of 188 bytes.
func plainPackets(tables []byte) bool {
	for packet := range slices.Chunk(tables, packetSize) {
		if len(packet) != packetSize || packet[0] != syncByte {
			return false
		}
	}
	return len(tables) > 0
}

// NullPacket is a packet that every decoder ignores.
func NullPacket() []byte {
	return append([]byte{syncByte, nullPID >> 8, nullPID & 0xff, 0x10}, bytes.Repeat([]byte{0xff}, packetSize-4)...)
}

// splitTables divides a key frame's tables into the PAT and PMT, and the parameter sets on a third PID.
func splitTables(all []byte) (tables, sets []byte) {
	pidChanges := 0
	for at := packetSize; at < len(all); at += packetSize {
		if pidOf(all[at:]) != pidOf(all[at-packetSize:]) {
			pidChanges++
		}
		if pidChanges == 2 {
			return all[:at], all[at:]
		}
	}
	return all, nil
}

// takeTables gives a segment the tables of its key frame, and counts on from the segment before.
func (s *Segment) takeTables(all []byte, before Segment) {
	s.tables, s.sets = splitTables(all)
	s.setsPackets = before.setsPackets + len(s.sets)/packetSize
	s.videoPID = before.videoPID
	if len(s.sets) > 0 {
		s.videoPID = pidOf(s.sets)
	}
}

// Renumber moves on the continuity counters of a segment's video, to leave room for the parameter sets that were put in.
func (f *Film) Renumber(n int, packets []byte) {
	segment := f.Segments[n]
	if segment.setsPackets == 0 {
		return
	}

	for ; len(packets) >= packetSize && packets[0] == syncByte; packets = packets[packetSize:] {
		if pidOf(packets) == segment.videoPID {
			packets[3] = packets[3]&0xf0 | (packets[3]+byte(segment.setsPackets))&0x0f
		}
	}
}

// Tables is the program tables and parameter sets with which a segment begins. Their continuity counters run on from those of
// the segment before, and do not depend on the title's bytes, so they can be sent while those are awaited.
func (f *Film) Tables(n int) []byte {
	tables := bytes.Clone(f.Segments[n].tables)
	perSegment := map[uint16]int{}
	for packet := range slices.Chunk(tables, packetSize) {
		perSegment[pidOf(packet)]++
	}

	numbered := map[uint16]int{}
	for packet := range slices.Chunk(tables, packetSize) {
		pid := pidOf(packet)
		counter := n*perSegment[pid] + numbered[pid]
		packet[3] = packet[3]&0xf0 | byte(counter)&0x0f
		numbered[pid]++
	}

	sets := bytes.Clone(f.Segments[n].sets)
	f.Renumber(n, sets)
	return append(tables, sets...)
}

// BlankRepeats turns the repeats of a segment's tables in its body into null packets, because their counters
// would clash with those of [Film.Tables]. Once a table changes, its packets are left as they are.
func (f *Film) BlankRepeats(n int, body []byte) {
	tables := slices.Collect(slices.Chunk(f.Segments[n].tables, packetSize))
	for ; len(body) >= packetSize && body[0] == syncByte; body = body[packetSize:] {
		pid := pidOf(body)
		samePID := func(table []byte) bool { return pidOf(table) == pid }
		if !slices.ContainsFunc(tables, samePID) {
			continue
		}

		samePayload := func(table []byte) bool { return samePID(table) && bytes.Equal(table[4:], body[4:packetSize]) }
		if slices.ContainsFunc(tables, samePayload) {
			body[1], body[2] = nullPID>>8, nullPID&0xff
		} else {
			tables = slices.DeleteFunc(tables, samePID)
		}
	}
}
