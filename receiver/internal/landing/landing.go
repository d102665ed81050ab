// Package landing finds the key frame on which a seek to a playing time lands: in
// the title's index or, from a head-end that sends none, in the stream itself.
package landing

import (
	"sort"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// At is the last key frame at or before a playing time, or else the first. The index must not be empty.
func At(index wire.Index, position time.Duration) wire.KeyFrame {
	return index[max(sort.Search(len(index), func(i int) bool { return index[i].Time > position })-1, 0)]
}

// Within is the playing times whose key frames lie from one offset to another, if there are any.
func Within(index wire.Index, first, last int64, duration time.Duration) (from, to time.Duration, ok bool) {
	i := sort.Search(len(index), func(i int) bool { return index[i].Offset >= first })
	end := sort.Search(len(index), func(i int) bool { return index[i].Offset > last })
	if i >= end {
		return 0, 0, false
	}
	if from, to = index[i].Time, duration; first == 0 {
		from = 0
	} else if i == 0 {
		from = max(from, 1) // time zero is the title's first byte
	}
	if end < len(index) {
		to = index[end].Time - 1
	}
	return from, to, from <= to
}
