package mpegts

import (
	"fmt"
	"time"
)

// notes tells the operator what was unusual about a scanned stream.
func notes(stream *framer, marks *markReader, clock *timeline) []string {
	var all []string
	count := func(n int64, what string) {
		if n > 0 {
			all = append(all, fmt.Sprintf("%s: %d", what, n))
		}
	}

	junk := stream.firstOffset - int64(SyncAt(stream.firstStride))
	if stream.firstStride != packetBytes {
		all = append(all, fmt.Sprintf("%d-byte packets", stream.firstStride))
	}
	count(junk, "bytes of junk before the first packet")
	count(int64(stream.losses), "places where sync was lost")
	count(marks.damaged, "packets marked as damaged")
	if stream.endsMidPacket {
		all = append(all, "the file does not end with a whole packet")
	}

	stamped := clock.followed[videoStamp] + clock.followed[otherStamp]
	if clock.followed[programClock] == 0 {
		all = append(all, "no usable PCR: timed by DTS and PTS")
	} else if stamped > longestLag {
		all = append(all, fmt.Sprintf("no usable PCR for %v: timed there by DTS and PTS", stamped.Round(time.Second)))
	}
	count(int64(clock.wild), "wild PCRs ignored")
	count(int64(clock.jumps), "clock jumps joined up")
	return all
}
