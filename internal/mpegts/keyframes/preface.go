package keyframes

import (
	"encoding/binary"
	"slices"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Preface is what a decoder must be given before the title from a key frame on: the tables, and then the
// lead-in as a PES packet whose counters run on into the frame. With no lead-in it is the tables themselves.
func Preface(tables []byte, leadIn wire.LeadIn) []byte {
	if !leadIn.Needed() {
		return tables
	}

	pes := leadInPES(leadIn)
	packets := (len(pes) + payloadBytes - 1) / payloadBytes
	preface := make([]byte, 0, len(tables)+packets*leadIn.Stride)
	preface = append(preface, tables...)

	for n := range packets {
		var packet []byte
		preface, packet = appendPacket(preface, uint16(leadIn.PID), leadIn.Stride, leadIn.Counter-uint8(packets-n))
		if n == 0 {
			packet[1] |= startsUnit
		}

		piece := pes[:min(len(pes), payloadBytes)]
		pes = pes[len(piece):]
		fillPacket(packet, piece)
	}
	return preface
}

// leadInPES has the key frame's own stamps, because a demuxer times a frame by the PES packet in which it begins.
func leadInPES(leadIn wire.LeadIn) []byte {
	const markerBits, ptsAlone, ptsOfTwo, dtsOfTwo = 0x80, 0x20, 0x30, 0x10

	flags := byte(ptsFlag)
	stamps := appendStamp(nil, ptsAlone, leadIn.PTS)
	if leadIn.DTS != leadIn.PTS {
		flags |= dtsFlag
		stamps = appendStamp(nil, ptsOfTwo, leadIn.PTS)
		stamps = appendStamp(stamps, dtsOfTwo, leadIn.DTS)
	}
	rest := slices.Concat([]byte{markerBits, flags, byte(len(stamps))}, stamps, leadIn.Sets)

	pes := append([]byte(shortPrefix), leadIn.StreamID)
	pes = binary.BigEndian.AppendUint16(pes, uint16(len(rest)))
	return append(pes, rest...)
}

// appendStamp adds a PTS or DTS, whose 33 bits are in three parts that each end with a marker bit.
func appendStamp(to []byte, kind byte, stamp int64) []byte {
	to = append(to, kind|byte(stamp>>30)<<1|1)
	to = binary.BigEndian.AppendUint16(to, uint16(stamp>>15)<<1|1)
	return binary.BigEndian.AppendUint16(to, uint16(stamp)<<1|1)
}

// fillPacket puts a piece of a PES packet into a packet from appendPacket. An adaptation field takes up the rest.
func fillPacket(packet, piece []byte) {
	const hasAdaptation = 0x20

	spare := payloadBytes - len(piece)
	if spare > 0 {
		packet[3] |= hasAdaptation
		packet[4] = byte(spare - 1)
	}
	if spare > 1 {
		packet[5] = 0 // its flags
	}
	copy(packet[4+spare:], piece)
}
