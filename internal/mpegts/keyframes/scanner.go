// Package keyframes finds the places in an MPEG transport stream from which a
// decoder can start: in a live stream with a [Scanner], and in a whole title with an [Indexer].
package keyframes

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Frame is a picture that needs no other, or that begins an intra refresh, and whose parameter
// sets are known. In a program with no video, it is any PES packet of the first audio track.
type Frame struct {
	// Offset is that of its first packet, counted from the first byte written.
	Offset int64
	// End is where it is known to be whole: past the packet that starts its PID's next PES packet, or the stream's last.
	End int64
	PTS mpegts.Ticks
	// Due is its PTS less the program's first PCR or, if none has come, less its track's first DTS.
	// It is right for 13 hours, or until the stream's clock jumps.
	Due time.Duration
	// Tables are the PAT and PMT in force at Offset, in packets like the stream's, with
	// counters that the stream carries on from there. They are valid during the call only.
	Tables []byte
	// BringsSets says that the frame has its own parameter sets.
	BringsSets bool
	// LeadIn is there if it has not. An intra refresh has one in any case, which keeps
	// it from older boxes and from browsers. Its Sets are valid during the call only.
	LeadIn wire.LeadIn

	program *program
	stride  int
}

// Scanner reads a stream from any place. It finds no frame before it has the
// program tables, and none that is scrambled or lacks a packet. Of several
// programs it follows the one with the first PCR, as the title's timing does.
type Scanner struct {
	// Passed, if set, is called for each picture that is no key frame, and whose parameter sets are known.
	// Its lead-in makes a decoder start there all the same.
	Passed func(Frame)

	found    func(Frame)
	splitter mpegts.Splitter
	programs programs
	unit     unit

	// How each PID began.
	firstPCR map[uint16]mpegts.Ticks
	starts   map[uint16]trackStart

	stride int    // of the latest packet
	end    int64  // of the latest packet
	tables []byte // lent to found
	sets   []byte // lent to found
}

// trackStart is how a PID's first stamped PES packet began.
type trackStart struct {
	pts, dts mpegts.Ticks
	data     [2]byte // the first of its payload
}

// NewScanner returns a Scanner that calls found for each key frame once it is whole.
func NewScanner(found func(Frame)) *Scanner {
	s := newScanner(found)
	s.splitter = mpegts.NewSplitter(s.add)
	return s
}

func newScanner(found func(Frame)) *Scanner {
	return &Scanner{found: found, firstPCR: map[uint16]mpegts.Ticks{}, starts: map[uint16]trackStart{}}
}

// Assume gives the tables in force, from an index or an earlier Scanner, so that
// a frame is found before the stream repeats them. They do not count towards offsets.
func (s *Scanner) Assume(tables []byte) {
	eachPacket(tables, func(p mpegts.Packet) {
		s.stride = p.Stride
		s.programs.add(p)
	})
}

// AssumeSets gives the parameter sets in force, from [Scanner.Sets]. It must follow Assume.
func (s *Scanner) AssumeSets(sets []byte) {
	program := s.programs.chosen
	if program == nil || program.keyTrack == nil {
		return
	}

	picture := &s.unit.picture
	picture.begin(program.keyTrack, false)
	picture.read(sets)
	picture.endHeader()
}

// Sets are the parameter sets in force, each after its start code. The caller may keep them.
// Known is false while they, or the tables, may still come. Sound and unknown video have none to come.
func (s *Scanner) Sets() (sets []byte, known bool) {
	program := s.programs.chosen
	if program == nil {
		return nil, false
	}
	if program.keyTrack == nil || program.keyTrack.Kind != wire.TrackVideo {
		return nil, true
	}

	picture := &s.unit.picture
	sets = picture.sets.appendTo(nil)
	moreMayFollow := picture.verdict == undecided && picture.seen&(hasSequence|hasPPS) != 0
	return sets, len(sets) > 0 && !moreMayFollow
}

// Write takes the next piece of the stream, of any size. It never fails.
func (s *Scanner) Write(piece []byte) (int, error) { return s.splitter.Write(piece) }

// Flush ends the stream, which makes its last frame whole.
func (s *Scanner) Flush() {
	s.splitter.Flush()
	s.finish()
}

// Tables are the latest PAT and PMT as in [Frame], or nil until both have come. The caller may keep them.
func (s *Scanner) Tables() []byte {
	if s.programs.chosen == nil {
		return nil
	}
	return s.programs.chosen.appendTables(nil, s.stride, s.programs.counters())
}

// Tracks are those of the latest PMT.
func (s *Scanner) Tracks() []wire.Track { return s.tracksOf(s.programs.chosen) }

func (s *Scanner) tracksOf(p *program) (tracks []wire.Track) {
	if p == nil {
		return nil
	}
	for _, track := range p.tracks {
		tracks = append(tracks, refined(track, s.starts[uint16(track.PID)].data))
	}
	return tracks
}

// add takes the next packet. It runs for every packet of a title.
func (s *Scanner) add(p mpegts.Packet) {
	s.stride = p.Stride
	s.end = p.Offset + int64(p.Stride)
	if p.Damaged() {
		return // the gap in its PID's counter will show
	}

	pid := p.PID()
	if pcr, ok := p.PCR(); ok {
		if _, seen := s.firstPCR[pid]; !seen {
			s.firstPCR[pid] = pcr
		}
		s.programs.noteClock(pid)
	}
	if s.programs.carries(pid) {
		s.programs.add(p)
		return
	}

	if len(p.Payload()) == 0 {
		return
	}
	onUnitsPID := s.unit.open && pid == s.unit.pid
	if onUnitsPID && s.unit.repeats(p) {
		return
	}
	if !p.StartsUnit() {
		if onUnitsPID {
			s.unit.add(p)
		}
		return
	}

	s.noteStart(p)
	program := s.programs.chosen
	onKeyTrack := program != nil && program.keyTrack != nil && pid == uint16(program.keyTrack.PID)
	if onKeyTrack {
		s.begin(p, program)
	} else if onUnitsPID { // the key track has changed since the unit began
		s.finish()
	}
}

func (s *Scanner) noteStart(p mpegts.Packet) {
	if _, seen := s.starts[p.PID()]; seen || p.Scrambled() {
		return
	}
	if h, data, ok := parsePES(p.Payload()); ok && h.stamped {
		first := trackStart{pts: h.pts, dts: h.dts}
		copy(first.data[:], data)
		s.starts[p.PID()] = first
	}
}

// begin takes the first packet of a PES packet of the program's key track.
func (s *Scanner) begin(p mpegts.Packet, program *program) {
	if s.unit.awaitsPicture() && s.unit.frame.program == program {
		s.unit.extend(p)
		return
	}
	s.finish()
	s.unit.begin(p, program, s.programs.counters())
}

// finish ends the unit, and hands it on if it is a picture.
func (s *Scanner) finish() {
	verdict := s.unit.close()
	if verdict == undecided || (verdict == dependent && s.Passed == nil) {
		return
	}

	frame := s.unit.frame
	frame.BringsSets = s.unit.picture.bringsSets()
	if !frame.BringsSets || verdict != key {
		s.sets = s.unit.picture.sets.appendTo(s.sets[:0])
		if len(s.sets) == 0 {
			return
		}
		if verdict == dependent {
			s.sets = append(s.sets, s.unit.picture.syntax.forcedStart...)
		}
		frame.LeadIn = s.unit.leadIn
		frame.LeadIn.Sets = s.sets
	}

	s.tables = frame.program.appendTables(s.tables[:0], frame.stride, s.unit.counters)
	frame.Tables = s.tables
	frame.End = s.end
	frame.Due = frame.PTS.Since(s.origin())
	if verdict == dependent {
		s.Passed(frame)
		return
	}

	s.programs.keepChoice = true
	s.found(frame)
}

// origin is what the Due of the unit's frame counts from.
func (s *Scanner) origin() mpegts.Ticks {
	if pcr, ok := s.firstPCR[s.unit.frame.program.clockPID]; ok {
		return pcr
	}
	if start, ok := s.starts[s.unit.pid]; ok {
		return start.dts
	}
	return s.unit.frame.PTS
}

func eachPacket(stream []byte, each func(mpegts.Packet)) {
	splitter := mpegts.NewSplitter(each)
	_, _ = splitter.Write(stream)
	splitter.Flush()
}
