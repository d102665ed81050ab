package keyframes

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// setID says which parameter set a header is.
type setID struct {
	// kind is zero for one that a decoder can do without.
	kind prerequisites
	// place is where it goes among the others. It replaces the set that has the same.
	place int
	// replacesAll says that it ends every set before it.
	replacesAll bool
}

// parameterSets are the latest version of each parameter set of a video track.
type parameterSets struct {
	pid    int
	syntax *syntax
	all    []parameterSet // in order of place
}

type parameterSet struct {
	setID
	header []byte // empty if the set is not in force
}

// follow is told the track of each picture. It forgets the sets of another.
func (s *parameterSets) follow(track *wire.Track) {
	syntax := syntaxes[track.Codec]
	if track.PID != s.pid || syntax != s.syntax {
		*s = parameterSets{pid: track.PID, syntax: syntax}
	}
}

// keep copies a set. One that was too long to gather only ends the version before it.
func (s *parameterSets) keep(id setID, header []byte) {
	if id.replacesAll {
		for i := range s.all {
			s.all[i].header = s.all[i].header[:0]
		}
	}
	if len(header) >= longBytes {
		header = nil
	}
	if s.syntax.prefix == longPrefix { // no NAL unit ends with a zero, so those belong to the next start code
		header = bytes.TrimRight(header, "\x00")
	}

	i, found := slices.BinarySearchFunc(s.all, id.place, func(set parameterSet, place int) int {
		return cmp.Compare(set.place, place)
	})
	if !found {
		s.all = slices.Insert(s.all, i, parameterSet{setID: id})
	}
	s.all[i].header = append(s.all[i].header[:0], header...)
}

// appendTo appends the sets, each after its start code. It appends
// nothing if a decoder would need more, or they are past [wire.MaxSetsBytes].
func (s *parameterSets) appendTo(to []byte) []byte {
	start := len(to)
	var kinds prerequisites
	for _, set := range s.all {
		if len(set.header) == 0 {
			continue
		}
		to = append(to, s.syntax.prefix...)
		to = append(to, set.header...)
		kinds |= set.kind
		if len(to)-start > wire.MaxSetsBytes {
			return to[:start]
		}
	}

	if s.syntax == nil || kinds != s.syntax.needs {
		return to[:start]
	}
	return to
}
