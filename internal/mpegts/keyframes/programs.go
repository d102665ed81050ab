package keyframes

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	patPID           = 0
	patID, pmtID     = 0, 2
	maxPrograms      = 256
	patEntryBytes    = 4
	networkProgramID = 0
)

// program is one version of a program's tables. It never changes.
type program struct {
	number, pmtPID uint16
	pat, pmt       []byte // sections; pmt is nil until it has come

	clockPID uint16
	tracks   []wire.Track
	lead     *wire.Track // the track whose key frames count, or nil
}

// counters are the continuity counters of the latest PAT and PMT packets.
type counters struct{ pat, pmt uint8 }

func (p *program) appendTables(stream []byte, stride int, last counters) []byte {
	return appendSection(appendSection(stream, p.pat, patPID, stride, last.pat), p.pmt, p.pmtPID, stride, last.pmt)
}

// programs follows a stream's tables, and chooses a program.
type programs struct {
	chosen *program
	// settled keeps the choice for as long as the stream has that program.
	settled bool

	all      []*program
	pat      sections
	lastPAT  []byte
	pmts     map[uint16]*sections
	isPMT    [1 << 13 / 64]uint64 // the keys of pmts, since every packet asks
	clockPID uint16
	clocked  bool
}

func (s *programs) carries(pid uint16) bool { return pid == patPID || s.isPMT[pid/64]>>(pid%64)&1 != 0 }

func (s *programs) counters() counters {
	return counters{s.pat.counter, s.pmts[s.chosen.pmtPID].counter}
}

func (s *programs) hearClock(pid uint16) {
	if !s.clocked {
		s.clockPID, s.clocked = pid, true
		s.choose()
	}
}

func (s *programs) add(p mpegts.Packet) {
	if pid := p.PID(); pid == patPID {
		s.pat.add(p, s.readPAT)
	} else if pmt := s.pmts[pid]; pmt != nil {
		pmt.add(p, func(section []byte) { s.readPMT(pid, section) })
	}
}

func (s *programs) readPAT(section []byte) {
	if section[0] != patID || bytes.Equal(section, s.lastPAT) || !inForce(section) {
		return
	}
	s.lastPAT = bytes.Clone(section)
	// The programs of a PAT's other sections stay.
	const number, lastNumber = 6, 7
	old := s.all
	s.all = slices.DeleteFunc(slices.Clone(old), func(p *program) bool {
		return p.pat[number] == section[number] || p.pat[number] > section[lastNumber]
	})
	for entries := body(section); len(entries) >= patEntryBytes && len(s.all) < maxPrograms; entries = entries[patEntryBytes:] {
		listed := program{number: binary.BigEndian.Uint16(entries), pmtPID: pid13(entries[2:])}
		if listed.number == networkProgramID || listed.pmtPID == patPID {
			continue
		}
		if i := slices.IndexFunc(old, func(p *program) bool { return p.number == listed.number && p.pmtPID == listed.pmtPID }); i >= 0 {
			listed = *old[i]
		}
		listed.pat = s.lastPAT
		s.all = append(s.all, &listed)
	}
	pmts := map[uint16]*sections{}
	clear(s.isPMT[:])
	for _, p := range s.all {
		if pmts[p.pmtPID] = s.pmts[p.pmtPID]; pmts[p.pmtPID] == nil {
			pmts[p.pmtPID] = &sections{}
		}
		s.isPMT[p.pmtPID/64] |= 1 << (p.pmtPID % 64)
	}
	s.pmts = pmts
	s.choose()
}

func (s *programs) readPMT(pid uint16, section []byte) {
	number := binary.BigEndian.Uint16(section[3:])
	i := slices.IndexFunc(s.all, func(p *program) bool { return p.number == number && p.pmtPID == pid })
	if section[0] != pmtID || i < 0 || bytes.Equal(section, s.all[i].pmt) || len(body(section)) < 4 || !inForce(section) {
		return
	}
	p := &program{number: number, pmtPID: pid, pat: s.all[i].pat, pmt: bytes.Clone(section), clockPID: pid13(body(section))}
	p.tracks = readTracks(body(section))
	p.lead = leader(p.tracks)
	s.all[i] = p
	s.choose()
}

func (s *programs) choose() {
	previous, best := s.chosen, 0
	s.chosen = nil
	for _, p := range s.all {
		rank := 0
		switch {
		case p.pmt == nil:
		case s.settled && previous != nil && p.number == previous.number:
			rank = 4
		case p.lead != nil && s.clocked && p.clockPID == s.clockPID:
			rank = 3
		case p.lead != nil:
			rank = 2
		default:
			rank = 1
		}
		if rank > best {
			s.chosen, best = p, rank
		}
	}
}

// leader is the first video track or, if there is none, the first audio track.
// It is nil for video whose key frames cannot be told.
func leader(tracks []wire.Track) *wire.Track {
	for _, kind := range []wire.TrackKind{wire.TrackVideo, wire.TrackAudio} {
		i := slices.IndexFunc(tracks, func(t wire.Track) bool { return t.Kind == kind })
		switch {
		case i < 0:
		case kind == wire.TrackVideo && syntaxes[tracks[i].Codec] == nil:
			return nil
		default:
			return &tracks[i]
		}
	}
	return nil
}
