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

// findOrder decodes a whole track, roughly, to see in what order its pictures come out.
// The shifts lead from each picture's place in the file to its place in the film.
func findOrder(ctx context.Context, src string, s *stream) (shifts []time.Duration, err error) {
	var times []time.Duration // of the packets from the first key frame, where a copy starts
	var shown []int           // indexes into times
	stored := map[string]int{}
	args := append(input(src), "-threads", "0", "-skip_loop_filter", "all", "-select_streams", strconv.Itoa(s.Index),
		"-of", "compact", "-show_entries", "packet=dts_time,pos,flags:frame=pkt_pos")
	err = run(ctx, "ffprobe", args, func(r io.Reader) error {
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
func reorder(times []time.Duration, shown []int) []time.Duration {
	shifts := make([]time.Duration, len(times))
	for rank, slot := range slices.Sorted(slices.Values(shown)) {
		shifts[shown[rank]] = times[slot] - times[shown[rank]]
	}
	return shifts
}
