// Package landing finds the key frame on which a seek to a playing time lands: in
// the title's index or, where that does not tell, in the stream itself.
package landing

import (
	"sort"
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// At is the last key frame at or before a playing time, or else the first. The index must not be empty.
func At(index wire.Index, position time.Duration) wire.KeyFrame {
	return index[max(firstAfter(index, position)-1, 0)]
}

func firstAfter(index wire.Index, position time.Duration) int {
	return sort.Search(len(index), func(i int) bool { return index[i].Time > position })
}

// Restarts reports whether a seek would go well back to the title's beginning, because a long stretch from there has no key
// frame in the index. The stream is then better searched: an index from 0.2.0 lacks some kinds, and there may be none.
func Restarts(index wire.Index, position, duration time.Duration) bool {
	frame := At(index, position)
	if frame.Time >= keyframes.FarApart || position-frame.Time <= lookBack {
		return false
	}

	nextTime := duration
	if next := firstAfter(index, position); next < len(index) {
		nextTime = index[next].Time
	}
	return nextTime-frame.Time > keyframes.FarApart
}

// Within gives the playing times from which a seek lands on a key frame at an offset from first
// to last. Both ends are included, and ok is false if there are no such times.
func Within(index wire.Index, first, last int64, duration time.Duration) (from, to time.Duration, ok bool) {
	firstFrame := sort.Search(len(index), func(i int) bool { return index[i].Offset >= first })
	endFrame := sort.Search(len(index), func(i int) bool { return index[i].Offset > last })
	if firstFrame >= endFrame {
		return 0, 0, false
	}

	// A seek to time zero goes to the title's first byte, and not to its first key frame.
	switch {
	case first == 0:
		from = 0
	case firstFrame == 0:
		from = max(index[0].Time, 1)
	default:
		from = index[firstFrame].Time
	}

	to = duration
	if endFrame < len(index) {
		to = index[endFrame].Time - 1
	}
	return from, to, from <= to
}
