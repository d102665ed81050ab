package schedule

import (
	"sort"
	"time"
)

// exposure is the part of a block that one loop carries.
type exposure struct {
	packets int
	between time.Duration // the least time between two of them, on average
}

// outageSurvived is a silence, in whole milliseconds, that no block can lose
// more than its parity to, whenever it falls, on an otherwise clean network.
func outageSurvived(st *stream, s Schedule) time.Duration {
	if st.geometry.Parity() == 0 {
		return 0
	}
	exposures := map[int][]exposure{}
	for _, l := range s.Loops {
		for packet := l.First; packet < l.end(); {
			block := st.geometry.OfCoded(packet)
			part := min(block.CodedEnd(), l.end()) - packet
			between := s.Channels[l.Channel].ticks(l.Spacing)
			if l.Interleave > 1 && l.Interleave < l.Count {
				between = between * time.Duration(l.Count/l.Interleave) / time.Duration(ceilDiv(part, l.Interleave))
			}
			exposures[block.Coded] = append(exposures[block.Coded], exposure{part, max(between, 1)})
			packet += part
		}
	}
	millis := int(st.Deadlines.Duration().Milliseconds())
	for coded, parts := range exposures {
		parity := int64(st.geometry.OfCoded(coded).Parity)
		if mostLost(parts, millis) > parity {
			millis = sort.Search(millis, func(ms int) bool { return mostLost(parts, ms+1) > parity })
		}
	}
	return time.Duration(millis) * time.Millisecond
}

func mostLost(parts []exposure, outageMillis int) (lost int64) {
	for _, part := range parts {
		lost += min(int64(part.packets), int64(ceilDiv(time.Duration(outageMillis)*time.Millisecond, part.between)))
	}
	return lost
}
