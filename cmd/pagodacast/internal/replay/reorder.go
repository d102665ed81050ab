package replay

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/tempfile"
)

// maxStragglers bounds the memory of their index, which takes 24 bytes for each.
const maxStragglers = 1 << 22

// stragglers are the packets that a capture has after later ones: a few where several queues or interfaces
// were captured, or whole files that were joined in the wrong order. They wait in a temporary file, which each pass merges with the rest.
type stragglers struct {
	file *os.File // made when it is first needed
	// index is in order of time.
	index []straggler
	// furthest is the most that one lay behind.
	furthest time.Duration
}

type straggler struct {
	at     time.Duration
	offset int64
	size   int
}

// straggles reports whether a packet is out of order, given the latest time of those before it.
func straggles(p *capture.Packet, highWater time.Duration) bool { return p.At < highWater-slightly }

// collect reads a capture and keeps its stragglers, in a file in the folder. The caller calls close, even after an error.
func (s *stragglers) collect(ctx context.Context, packets packetSource, folder string) error {
	noRoom := func(err error) error {
		return fmt.Errorf("%w; give --buffer-dir a folder with room for the frames that are out of order", err)
	}

	var writer bufio.Writer
	var highWater time.Duration
	var encoded []byte
	var offset int64
	for ctx.Err() == nil {
		p := packets.Next()
		if p == nil {
			break
		}
		highWater = max(highWater, p.At)
		if !straggles(p, highWater) {
			continue
		}
		if len(s.index) == maxStragglers {
			return fmt.Errorf("more than %d of its frames are out of order; sort them with reordercap", maxStragglers)
		}

		if s.file == nil {
			file, err := tempfile.Create(folder, tempPrefix)
			if err != nil {
				return noRoom(err)
			}
			s.file = file
			writer.Reset(file)
		}
		encoded = appendPacket(encoded[:0], p)
		if _, err := writer.Write(encoded); err != nil {
			return noRoom(err)
		}
		s.index = append(s.index, straggler{at: p.At, offset: offset, size: len(encoded)})
		s.furthest = max(s.furthest, highWater-p.At)
		offset += int64(len(encoded))
	}

	if err := writer.Flush(); err != nil {
		return noRoom(err)
	}
	slices.SortStableFunc(s.index, func(a, b straggler) int { return cmp.Compare(a.at, b.at) })
	return ctx.Err()
}

func (s *stragglers) close() { _ = tempfile.Remove(s.file) } // the replay's result matters more

// storedPacket is the fixed part of a straggler. Its records and then its payload follow.
type storedPacket struct {
	Kind, Length, Records int32
	From, To              [4]byte
	FromPort, ToPort, ID  uint16
	MaxResponseTime, Age  time.Duration
}

type storedRecord struct {
	Change        int32
	Group, Source [4]byte
}

// as4 gives zeros for an address that is not set.
func as4(addr netip.Addr) [4]byte { return cmp.Or(addr, netip.IPv4Unspecified()).As4() }

func appendPacket(to []byte, p *capture.Packet) []byte {
	// Append fails only for a type that has no fixed size.
	to, _ = binary.Append(to, binary.BigEndian, storedPacket{
		Kind: int32(p.Kind), Length: int32(p.Length), Records: int32(len(p.Records)),
		From: as4(p.From.Addr()), To: as4(p.To.Addr()),
		FromPort: p.From.Port(), ToPort: p.To.Port(), ID: p.ID,
		MaxResponseTime: p.MaxResponseTime, Age: p.Age,
	})
	for _, r := range p.Records {
		to, _ = binary.Append(to, binary.BigEndian, storedRecord{Change: int32(r.Change), Group: as4(r.Group), Source: as4(r.Source)})
	}
	return append(to, p.Payload...)
}

func parsePacket(data []byte) (capture.Packet, error) {
	var stored storedPacket
	n, err := binary.Decode(data, binary.BigEndian, &stored)
	if err != nil {
		return capture.Packet{}, err
	}
	records := make([]storedRecord, stored.Records)
	m, err := binary.Decode(data[n:], binary.BigEndian, records)
	if err != nil {
		return capture.Packet{}, err
	}

	p := capture.Packet{
		Kind: capture.Kind(stored.Kind), Length: int(stored.Length), ID: stored.ID, Payload: data[n+m:],
		From:            netip.AddrPortFrom(netip.AddrFrom4(stored.From), stored.FromPort),
		To:              netip.AddrPortFrom(netip.AddrFrom4(stored.To), stored.ToPort),
		MaxResponseTime: stored.MaxResponseTime, Age: stored.Age,
	}
	for _, r := range records {
		record := capture.Record{Change: capture.Change(r.Change), Group: netip.AddrFrom4(r.Group)}
		if r.Source != [4]byte{} {
			record.Source = netip.AddrFrom4(r.Source)
		}
		p.Records = append(p.Records, record)
	}
	return p, nil
}

// merger gives a capture's packets in order of time, with the stragglers in their places.
type merger struct {
	packets packetSource
	file    *os.File
	waiting []straggler
	// ahead is the next packet that is in order, if it has been read. Ended says that there is none.
	ahead     *capture.Packet
	ended     bool
	highWater time.Duration

	buffer      []byte
	straggler   capture.Packet
	first, last time.Duration
	err         error
}

func (s *stragglers) mergeWith(packets packetSource) *merger {
	return &merger{packets: packets, file: s.file, waiting: s.index}
}

func (m *merger) Next() *capture.Packet {
	for m.ahead == nil && !m.ended {
		p := m.packets.Next()
		m.ended = p == nil
		if !m.ended && !straggles(p, m.highWater) {
			m.highWater = max(m.highWater, p.At)
			m.ahead = p
		}
	}

	p := m.ahead
	if len(m.waiting) > 0 && (p == nil || m.waiting[0].at < p.At) {
		p = m.nextStraggler()
	} else {
		m.ahead = nil
	}
	if p == nil {
		return nil
	}

	m.last = max(m.last, p.At)
	m.first = cmp.Or(m.first, m.last)
	p.At = m.last
	p.Stamp = m.last
	return p
}

func (m *merger) nextStraggler() *capture.Packet {
	next := m.waiting[0]
	m.waiting = m.waiting[1:]

	m.buffer = slices.Grow(m.buffer[:0], next.size)[:next.size]
	_, m.err = m.file.ReadAt(m.buffer, next.offset)
	if m.err == nil {
		m.straggler, m.err = parsePacket(m.buffer)
	}
	if m.err != nil {
		return nil
	}
	m.straggler.At = next.at
	return &m.straggler
}

// Facts has the corrected times.
func (m *merger) Facts() capture.Facts {
	facts := m.packets.Facts()
	facts.First = m.first
	facts.Last = m.last
	facts.Broken = errors.Join(facts.Broken, m.err)
	return facts
}
