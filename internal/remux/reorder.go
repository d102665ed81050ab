package remux

import (
	"bufio"
	"context"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
)

// reordering gives each picture of a track its time to be shown.
type reordering struct {
	// shifts lead from each picture's place in the file to its place in the film.
	shifts []time.Duration
	// delay is how early decoding must run for no picture to be shown before it is decoded.
	delay time.Duration
}

// findOrder decodes a whole track, roughly, to see in what order its pictures come out.
func findOrder(ctx context.Context, src string, s *stream) (reordering, error) {
	var times []time.Duration // of the packets from the first key frame, where a copy starts
	var shown []int           // indexes into times
	stored := map[string]int{}
	args := append(input(src), "-threads", "0", "-skip_loop_filter", "all", "-select_streams", strconv.Itoa(s.Index),
		"-of", "compact", "-show_entries", "packet=dts_time,pos,flags:frame=pkt_pos")
	err := run(ctx, "ffprobe", args, func(r io.Reader) error {
		lines := bufio.NewScanner(r)
		for lines.Scan() {
			fields := map[string]string{}
			for field := range strings.SplitSeq(lines.Text(), "|") {
				name, value, _ := strings.Cut(field, "=")
				fields[name] = value
			}
			if i, ok := stored[fields["pkt_pos"]]; ok {
				shown = append(shown, i)
				delete(stored, fields["pkt_pos"])
			} else if pos := fields["pos"]; pos != "" && (times != nil || strings.Contains(fields["flags"], "K")) {
				at, _ := time.ParseDuration(fields["dts_time"] + "s")
				stored[pos], times = len(times), append(times, at)
			}
		}
		return lines.Err()
	})
	return reorder(times, shown), err
}

// reorder deals the times of the pictures that were shown out again, in the order of showing.
func reorder(times []time.Duration, shown []int) reordering {
	// With no delay, a packet would have no DTS beside its PTS.
	o := reordering{shifts: make([]time.Duration, len(times)), delay: 100 * time.Millisecond}
	for rank, slot := range slices.Sorted(slices.Values(shown)) {
		picture := shown[rank]
		o.shifts[picture] = times[slot] - times[picture]
		o.delay = max(o.delay, -o.shifts[picture])
	}
	return o
}
