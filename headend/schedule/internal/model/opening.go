package model

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Preload is what a title's boxes may hold beforehand. It is zero without Options.Preload.
//
// A box that holds a title's opening plays from the instant that it tunes in (Pâris, Long
// and Mantey, "Zero-Delay Broadcasting Protocols for Video on Demand"). So a packet past the
// opening must come round within its playing time, and the windows, which otherwise only
// grow, fall at the opening's end. What follows the opening is called the rest.
type Preload struct {
	// Length is the opening's playing time, before it is rounded up to a whole block.
	Length time.Duration
	// Lead is what a window in the rest loses to the box's joins and to the margin.
	// In effect, a box with the opening has a delay of -Lead.
	Lead time.Duration
}

// Packets counts the data packets that are due within the opening's length.
func (p Preload) Packets(curve wire.Curve) int {
	if p.Length >= curve.Duration() {
		return curve.Packets()
	}
	return curve.DueBy(p.Length - 1)
}

// LeavesRest reports whether there is an opening, and it is shorter than the title.
func (p Preload) LeavesRest(curve wire.Curve) bool {
	return p.Length > 0 && p.Length < curve.Duration()
}

// WaitBound is about the least wait of a box without the opening, on that many channels.
// The rest takes ln(duration/length) channels at any wait, and the opening gets the others.
func (p Preload) WaitBound(curve wire.Curve, channels float64) time.Duration {
	if p.LeavesRest(curve) {
		forRest := math.Log(float64(curve.Duration()) / float64(p.Length))
		if spare := channels - forRest; spare > 0 {
			return WaitBound(p.Length, spare)
		}
	}
	return WaitBound(curve.Duration(), channels)
}

// SetOpening makes the stream's opening the blocks that hold the preload.
func (s *Stream) SetOpening(p Preload) {
	s.Preload = p
	if p.Length > 0 {
		lastBlock := s.Geometry.OfData(p.Packets(s.Deadlines) - 1)
		s.Opening = lastBlock.CodedEnd()
	}
}

// HasRest reports whether the stream has an opening, and packets past it.
func (s *Stream) HasRest() bool { return s.Opening > 0 && s.Opening < s.Packets }

// OpeningData counts the data packets of the opening, which must not be empty.
func (s *Stream) OpeningData() int { return s.Geometry.OfCoded(s.Opening - 1).DataEnd() }
