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
// It returns what to add to each picture's decoding time to get the time at which it is shown.
func findOrder(ctx context.Context, src string, s *stream) (shifts []time.Duration, err error) {
	args := append(input(src), "-threads", "0", "-skip_loop_filter", "all", "-select_streams", strconv.Itoa(s.Index),
		"-of", "compact", "-show_entries", "packet=dts_time,pos,flags:frame=pkt_pos")

	var times []time.Duration   // the DTS of each packet from the first key frame, where a copy starts
	var shown []int             // indexes into times, in the order in which the frames came out
	pending := map[string]int{} // indexes of the packets with no frame yet, by their offset in the file
	err = run(ctx, newJob("ffprobe", args, maxListing(src), src), func(r io.Reader) error {
		lines := bufio.NewScanner(r)
		for lines.Scan() {
			fields := compactFields(lines.Text())

			// A frame's line names its packet.
			if i, ok := pending[fields["pkt_pos"]]; ok {
				shown = append(shown, i)
				delete(pending, fields["pkt_pos"])
				continue
			}

			offset := fields["pos"]
			copied := times != nil || strings.Contains(fields["flags"], "K")
			if offset != "" && copied {
				dts, _ := time.ParseDuration(fields["dts_time"] + "s")
				pending[offset] = len(times)
				times = append(times, dts)
			}
		}
		return lines.Err()
	})
	return reorder(times, shown), err
}

// compactFields parses a line of ffprobe's compact format: "name=value|name=value".
func compactFields(line string) map[string]string {
	fields := map[string]string{}
	for field := range strings.SplitSeq(line, "|") {
		name, value, _ := strings.Cut(field, "=")
		fields[name] = value
	}
	return fields
}

// reorder gives the n-th picture to be shown the n-th of the shown pictures'
// decoding times, and returns how far that moves each picture.
func reorder(times []time.Duration, shown []int) []time.Duration {
	stored := slices.Sorted(slices.Values(shown))
	shifts := make([]time.Duration, len(times))
	for n, picture := range shown {
		shifts[picture] = times[stored[n]] - times[picture]
	}
	return shifts
}
