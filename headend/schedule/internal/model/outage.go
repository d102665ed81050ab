package model

import (
	"sort"
	"time"
)

// blockPart is the part of a block that one loop carries.
type blockPart struct {
	packets int64
	spacing time.Duration // between the loop's sends
	// pass is the time that an interleaved loop's shortest pass takes, and zero for any other loop.
	// It sends perPass of these packets in each pass, and one more across two passes.
	pass    time.Duration
	perPass int64
}

// OutageSurvived is a silence, in whole milliseconds, that no block can lose
// more than its parity to, whenever it falls, on an otherwise clean network.
func OutageSurvived(stream *Stream, s Schedule) time.Duration {
	if stream.Geometry.Parity() == 0 {
		return 0
	}

	// Start from the title's length, and let each block shorten it to what it survives.
	millis := int(stream.Deadlines.Duration().Milliseconds())
	for blockStart, parts := range partsByBlock(stream, s) {
		parity := int64(stream.Geometry.OfCoded(blockStart).Parity)
		if mostLost(parts, millis) > parity {
			millis = sort.Search(millis, func(ms int) bool { return mostLost(parts, ms+1) > parity })
		}
	}
	return time.Duration(millis) * time.Millisecond
}

// partsByBlock lists the parts of each block, under the block's first coded packet.
func partsByBlock(stream *Stream, s Schedule) map[int][]blockPart {
	parts := map[int][]blockPart{}
	for _, l := range s.Loops {
		spacing := s.Channels[l.Channel].Ticks(l.Spacing)
		for packet := l.First; packet < l.End(); {
			block := stream.Geometry.OfCoded(packet)
			count := min(block.CodedEnd(), l.End()) - packet

			part := blockPart{packets: int64(count), spacing: spacing}
			if l.interleaved() {
				part.pass = spacing * time.Duration(l.Count/l.Interleave)
				part.perPass = int64(CeilDiv(count, l.Interleave))
			}
			parts[block.Coded] = append(parts[block.Coded], part)
			packet += count
		}
	}
	return parts
}

// mostLost bounds the packets that a block loses to an outage, by taking the worst case for each of its parts.
func mostLost(parts []blockPart, outageMillis int) int64 {
	outage := time.Duration(outageMillis) * time.Millisecond
	var lost int64
	for _, part := range parts {
		most := min(part.packets, int64(CeilDiv(outage, part.spacing)))
		if part.pass > 0 {
			passes := int64(CeilDiv(outage, part.pass))
			most = min(most, passes*part.perPass+1)
		}
		lost += most
	}
	return lost
}
