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
	keyTrack *wire.Track // the track whose key frames count, or nil
}

// counters are the continuity counters of the latest PAT and PMT packets.
type counters struct{ pat, pmt uint8 }

// appendTables appends the PAT and the PMT as packets, which end with the given counters.
func (p *program) appendTables(stream []byte, stride int, last counters) []byte {
	stream = appendSection(stream, p.pat, patPID, stride, last.pat)
	return appendSection(stream, p.pmt, p.pmtPID, stride, last.pmt)
}

func (p *program) sameTables(other *program) bool {
	return p == other || (bytes.Equal(p.pat, other.pat) && bytes.Equal(p.pmt, other.pmt))
}

// programs follows a stream's tables, and chooses a program.
type programs struct {
	// chosen is nil until some program's PMT has come.
	chosen *program
	// keepChoice, once set, keeps the choice for as long as the stream has that program.
	keepChoice bool

	all     []*program           // that the PAT lists
	pat     sections             // gathers the PAT
	lastPAT []byte               // the latest section in force
	pmts    map[uint16]*sections // gather the PMTs, by PID
	isPMT   [1 << 13 / 64]uint64 // the keys of pmts as a bit set, since every packet asks

	clocked  bool   // a PCR has come
	clockPID uint16 // of the first PCR
}

// carries reports whether a PID has the PAT or a PMT.
func (s *programs) carries(pid uint16) bool {
	return pid == patPID || (s.isPMT[pid/64]>>(pid%64))&1 != 0
}

// counters are those of the chosen program, which must not be nil.
func (s *programs) counters() counters {
	return counters{pat: s.pat.counter, pmt: s.pmts[s.chosen.pmtPID].counter}
}

// noteClock is told the PID of each PCR.
func (s *programs) noteClock(pid uint16) {
	if !s.clocked {
		s.clocked = true
		s.clockPID = pid
		s.choose()
	}
}

func (s *programs) add(p mpegts.Packet) {
	pid := p.PID()
	if pid == patPID {
		s.pat.add(p, s.readPAT)
		return
	}
	if pmt := s.pmts[pid]; pmt != nil {
		pmt.add(p, func(section []byte) { s.readPMT(pid, section) })
	}
}

// readPAT replaces the programs that this section of the PAT lists.
func (s *programs) readPAT(section []byte) {
	if section[0] != patID || bytes.Equal(section, s.lastPAT) || !inForce(section) {
		return
	}
	s.lastPAT = bytes.Clone(section)

	// The programs of the PAT's other sections stay, if it still has those sections.
	const sectionNumberAt, lastSectionNumberAt = 6, 7
	old := s.all
	s.all = slices.DeleteFunc(slices.Clone(old), func(p *program) bool {
		listedIn := p.pat[sectionNumberAt]
		return listedIn == section[sectionNumberAt] || listedIn > section[lastSectionNumberAt]
	})

	entries := body(section)
	for len(entries) >= patEntryBytes && len(s.all) < maxPrograms {
		listed := program{number: binary.BigEndian.Uint16(entries), pmtPID: pid13(entries[2:])}
		entries = entries[patEntryBytes:]
		if listed.number == networkProgramID || listed.pmtPID == patPID {
			continue
		}

		if i := indexOfProgram(old, listed.number, listed.pmtPID); i >= 0 {
			listed = *old[i] // so that it keeps its PMT
		}
		listed.pat = s.lastPAT
		s.all = append(s.all, &listed)
	}

	s.followPMTs()
	s.choose()
}

// followPMTs makes pmts and isPMT agree with all. A PID that stays keeps what it has gathered.
func (s *programs) followPMTs() {
	old := s.pmts
	s.pmts = map[uint16]*sections{}
	clear(s.isPMT[:])

	for _, p := range s.all {
		pmt := old[p.pmtPID]
		if pmt == nil {
			pmt = &sections{}
		}
		s.pmts[p.pmtPID] = pmt
		s.isPMT[p.pmtPID/64] |= 1 << (p.pmtPID % 64)
	}
}

func indexOfProgram(all []*program, number, pmtPID uint16) int {
	return slices.IndexFunc(all, func(p *program) bool { return p.number == number && p.pmtPID == pmtPID })
}

// readPMT replaces a listed program with a new version, if its PMT has changed.
func (s *programs) readPMT(pid uint16, section []byte) {
	number := binary.BigEndian.Uint16(section[3:])
	i := indexOfProgram(s.all, number, pid)
	if section[0] != pmtID || i < 0 {
		return
	}
	if bytes.Equal(section, s.all[i].pmt) {
		return
	}
	if len(body(section)) < 4 || !inForce(section) {
		return
	}

	tracks := readTracks(body(section))
	s.all[i] = &program{
		number:   number,
		pmtPID:   pid,
		pat:      s.all[i].pat,
		pmt:      bytes.Clone(section),
		clockPID: pid13(body(section)),
		tracks:   tracks,
		keyTrack: keyTrackOf(tracks),
	}
	s.choose()
}

// choose takes the first of the programs that rank highest.
func (s *programs) choose() {
	var best *program
	bestRank := 0
	for _, p := range s.all {
		if rank := s.rank(p); rank > bestRank {
			best = p
			bestRank = rank
		}
	}
	s.chosen = best
}

// rank is higher for a better choice, and zero for a program that cannot be chosen yet.
func (s *programs) rank(p *program) int {
	isChosen := s.chosen != nil && p.number == s.chosen.number
	hasFirstPCR := s.clocked && p.clockPID == s.clockPID
	switch {
	case p.pmt == nil:
		return 0
	case s.keepChoice && isChosen:
		return 4
	case p.keyTrack != nil && hasFirstPCR:
		return 3
	case p.keyTrack != nil:
		return 2
	default:
		return 1
	}
}

// keyTrackOf is the first video track or, if there is none, the first audio track.
// It is nil for video whose key frames cannot be told.
func keyTrackOf(tracks []wire.Track) *wire.Track {
	first := func(kind wire.TrackKind) *wire.Track {
		i := slices.IndexFunc(tracks, func(t wire.Track) bool { return t.Kind == kind })
		if i < 0 {
			return nil
		}
		return &tracks[i]
	}

	video := first(wire.TrackVideo)
	if video == nil {
		return first(wire.TrackAudio)
	}
	if syntaxes[video.Codec] == nil {
		return nil
	}
	return video
}
