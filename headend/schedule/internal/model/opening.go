package model

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Preload is what a title's boxes may hold beforehand. It is zero without [Options.Preload].
type Preload struct {
	// Length is the opening's playing time, which its last block rounds up.
	Length time.Duration
	// Lead is what a window loses to the box's joins and to the margin.
	Lead time.Duration
}

// Packets counts the data packets that are due within the opening's length.
func (p Preload) Packets(curve wire.Curve) int {
	if p.Length >= curve.Duration() {
		return curve.Packets()
	}
	return curve.DueBy(p.Length - 1)
}

// LeavesRest reports whether a box that holds the opening has anything to receive.
func (p Preload) LeavesRest(curve wire.Curve) bool {
	return p.Length > 0 && p.Length < curve.Duration()
}

// WaitBound is about the least wait of a box without the opening, on that many channels.
func (p Preload) WaitBound(curve wire.Curve, channels float64) time.Duration {
	if p.LeavesRest(curve) {
		if spare := channels - math.Log(float64(curve.Duration())/float64(p.Length)); spare > 0 {
			return WaitBound(p.Length, spare)
		}
	}
	return WaitBound(curve.Duration(), channels)
}

// SetOpening makes the opening the blocks that hold the preload.
func (s *Stream) SetOpening(p Preload) {
	if s.Preload = p; p.Length > 0 {
		s.Opening = s.Geometry.OfData(p.Packets(s.Deadlines) - 1).CodedEnd()
	}
}

// HasRest reports whether the stream has an opening, and packets past it.
func (s *Stream) HasRest() bool { return s.Opening > 0 && s.Opening < s.Packets }

// OpeningData is the opening in data packets.
func (s *Stream) OpeningData() int { return s.Geometry.OfCoded(s.Opening - 1).DataEnd() }
