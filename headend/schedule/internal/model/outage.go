package model

import (
	"sort"
	"time"
)

// exposure is the part of a block that one loop carries.
type exposure struct {
	packets int64
	spacing time.Duration
	// An interleaved loop sends perPass of them in each pass, and one more across two passes.
	pass    time.Duration
	perPass int64
}

// OutageSurvived is a silence, in whole milliseconds, that no block can lose
// more than its parity to, whenever it falls, on an otherwise clean network.
func OutageSurvived(st *Stream, s Schedule) time.Duration {
	if st.Geometry.Parity() == 0 {
		return 0
	}
	exposures := map[int][]exposure{}
	for _, l := range s.Loops {
		for packet := l.First; packet < l.End(); {
			block := st.Geometry.OfCoded(packet)
			part := min(block.CodedEnd(), l.End()) - packet
			e := exposure{packets: int64(part), spacing: s.Channels[l.Channel].Ticks(l.Spacing)}
			if l.Interleave > 1 && l.Interleave < l.Count {
				e.pass, e.perPass = e.spacing*time.Duration(l.Count/l.Interleave), int64(CeilDiv(part, l.Interleave))
			}
			exposures[block.Coded] = append(exposures[block.Coded], e)
			packet += part
		}
	}
	millis := int(st.Deadlines.Duration().Milliseconds())
	for coded, parts := range exposures {
		parity := int64(st.Geometry.OfCoded(coded).Parity)
		if mostLost(parts, millis) > parity {
			millis = sort.Search(millis, func(ms int) bool { return mostLost(parts, ms+1) > parity })
		}
	}
	return time.Duration(millis) * time.Millisecond
}

func mostLost(parts []exposure, outageMillis int) (lost int64) {
	outage := time.Duration(outageMillis) * time.Millisecond
	for _, part := range parts {
		most := min(part.packets, int64(CeilDiv(outage, part.spacing)))
		if part.pass > 0 {
			most = min(most, int64(CeilDiv(outage, part.pass))*part.perPass+1)
		}
		lost += most
	}
	return lost
}
