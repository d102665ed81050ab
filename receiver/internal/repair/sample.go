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

// zoneBits cuts a title into up to eight zones.
const zoneBits = 3

// Samples keeps a data packet from each zone of the title that the broadcast has touched.
type Samples struct {
	found [1 << zoneBits]bool
	all   []Sample
}

// Offer is shown the packets of the coded stream as they come.
func (s *Samples) Offer(geometry *wire.Geometry, coded int, payload []byte) {
	zone := coded >> max(bits.Len(uint(geometry.Coded()))-zoneBits, 0)
	if s.found[zone] {
		return
	}
	if block := geometry.OfCoded(coded); coded-block.Coded < block.Data {
		s.found[zone], s.all = true, append(s.all, Sample{block.FirstData + coded - block.Coded, slices.Clone(payload)})
	}
}

// All lists them in the order found. Later offers do not change the result.
func (s *Samples) All() []Sample { return slices.Clip(s.all) }
