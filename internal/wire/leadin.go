package wire

import (
	"bytes"
	"encoding/binary"
	"slices"
)

const (
	// stampMask keeps a time stamp within its 33 bits.
	stampMask      = 1<<33 - 1
	ticksPerMilli  = 90
	highestPID     = 1<<13 - 1
	highestCounter = 15
)

// LeadIn describes the PES packet that must go before a key frame whose parameter sets came earlier in the title.
type LeadIn struct {
	// Sets are the parameter sets in force, each after its start code.
	Sets []byte
	// PID and StreamID are those of the video, and Stride is the length of the title's TS packets.
	PID      int
	StreamID uint8
	Stride   int
	// Counter is the continuity counter of the key frame's first packet.
	Counter uint8
	// PTS and DTS are the key frame's, in ticks of 90 kHz.
	PTS, DTS int64
}

// Needed reports whether there is a lead-in.
func (l LeadIn) Needed() bool { return len(l.Sets) > 0 }

func (l LeadIn) sameSets(other LeadIn) bool {
	sameTrack := l.PID == other.PID && l.StreamID == other.StreamID && l.Stride == other.Stride
	return sameTrack && bytes.Equal(l.Sets, other.Sets)
}

func (l LeadIn) marshalSets() []byte {
	return append(appendInts(nil, l.PID, int(l.StreamID), l.Stride), l.Sets...)
}

// readSets reads what marshalSets writes.
func readSets(v *reader) (l LeadIn) {
	l.PID = int(v.upTo(highestPID))
	l.StreamID = uint8(v.upTo(0xff))
	l.Stride = v.int()
	l.Sets = slices.Clip(v.rest)

	v.require(l.Stride == 188 || l.Stride == 192 || l.Stride == 204)
	v.require(l.Needed() && len(l.Sets) <= MaxSetsBytes)
	return l
}

// prefaceBytes is what the key frame counts towards [MaxPrefaceBytes].
func (f KeyFrame) prefaceBytes() int {
	if !f.LeadIn.Needed() {
		return 0
	}
	return len(f.Tables) + len(f.LeadIn.Sets)
}

// expectedPTS is what the key frame's PTS would be if the stamps had kept up with the playing time since an earlier one.
func (f KeyFrame) expectedPTS(earlier KeyFrame) int64 {
	return earlier.LeadIn.PTS + ticksPerMilli*(f.Time.Milliseconds()-earlier.Time.Milliseconds())
}

// appendLeadIn adds what is the key frame's own. Earlier is the last key frame that had a lead-in, or zero.
func (f KeyFrame) appendLeadIn(run []byte, earlier KeyFrame) []byte {
	run = appendInts(run, int(f.LeadIn.Counter))
	run = binary.AppendVarint(run, f.LeadIn.PTS-f.expectedPTS(earlier))
	return appendInts(run, (f.LeadIn.PTS-f.LeadIn.DTS)&stampMask)
}

// readLeadIn reads what appendLeadIn writes.
func (f *KeyFrame) readLeadIn(v *reader, earlier KeyFrame) {
	const largestSlip = 1 << 40 // more than MaxDuration in ticks, and far from overflow

	f.LeadIn.Counter = uint8(v.upTo(highestCounter))
	slip := signed(v.upTo(largestSlip))
	f.LeadIn.PTS = (f.expectedPTS(earlier) + slip) & stampMask
	delay := int64(v.upTo(stampMask))
	f.LeadIn.DTS = (f.LeadIn.PTS - delay) & stampMask
}
