package repair

import (
	"math/bits"
	"slices"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Sample is a data packet that is known to be right, with which to check that the repair server has the same file.
type Sample struct {
	Packet  int
	Payload []byte
}

// zoneBits cuts a title into up to eight zones of equal length.
const zoneBits = 3

// Samples keeps a data packet from each zone of the title that the broadcast has touched.
type Samples struct {
	found [1 << zoneBits]bool
	all   []Sample
}

// Offer is shown the packets of the coded stream as they come. It copies the first data packet of each zone.
func (s *Samples) Offer(geometry *wire.Geometry, coded int, payload []byte) {
	zone := coded >> max(bits.Len(uint(geometry.Coded()))-zoneBits, 0)
	if s.found[zone] {
		return
	}

	block := geometry.OfCoded(coded)
	index := coded - block.Coded
	if index >= block.Data {
		return // the repair server has no parity
	}
	s.found[zone] = true
	s.all = append(s.all, Sample{Packet: block.FirstData + index, Payload: slices.Clone(payload)})
}

// All lists the samples in the order found. Later offers do not change the result.
func (s *Samples) All() []Sample { return slices.Clip(s.all) }
