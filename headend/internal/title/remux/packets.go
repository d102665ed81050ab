package remux

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

// packet is an entry in ffprobe's list of a whole file. If its Type is "frame", the packet before it was decoded.
type packet struct {
	Type     string
	Stream   int      `json:"stream_index"`
	PTS      *seconds `json:"pts_time"`
	DTS      *seconds `json:"dts_time"`
	Duration seconds  `json:"duration_time"`
	Size     int64    `json:"size,string"`
	// Offset is where it lies in the file, or zero if ffprobe cannot say.
	Offset   int64 `json:"pos,string"`
	Flags    string
	Checksum string `json:"data_hash"`
}

// isBlank reports whether all of its bytes are zero, which their Adler-32 shows.
func (p *packet) isBlank() bool {
	const modulus = 65521
	return strings.HasSuffix(p.Checksum, "0001") && p.Checksum == fmt.Sprintf("adler32:%04x0001", p.Size%modulus)
}

// listPackets gives each packet of a file to take, and each line of ffprobe's log to
// log, on another goroutine. If decoded is not nil, it lists that track alone, with its frames.
func listPackets(ctx context.Context, path string, decoded *stream, take func(*packet), log func(string)) error {
	entries := "packet=stream_index,pts_time,dts_time,duration_time,size,pos,flags,data_hash"
	args := append(input(path), "-of", "json=compact=1", "-show_data_hash", "adler32")
	if decoded != nil {
		entries += ":frame=stream_index"
		args = append(args, "-select_streams", fmt.Sprint(decoded.Index))
	}

	job := newJob("ffprobe", append(args, "-show_entries", entries), maxListing(path), path)
	job.Log = log
	return run(ctx, job, func(r io.Reader) error { return readPackets(r, take) })
}

// readPackets reads the one array in ffprobe's report, a packet at a time.
func readPackets(r io.Reader, take func(*packet)) error {
	decoder := json.NewDecoder(r)
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("reading ffprobe's report: %w", err)
		}

		for token == json.Delim('[') && decoder.More() {
			var p packet
			if err := decoder.Decode(&p); err != nil {
				return fmt.Errorf("reading ffprobe's report: %w", err)
			}
			take(&p)
		}
	}
}

// span is when a track's packets are decoded and shown, on its file's clock.
type span struct {
	firstDTS, lastDTS, endDTS time.Duration
	firstPTS, endPTS          time.Duration
	// goesBack says that the clock restarts somewhere within.
	goesBack bool
}

// spans has a span for each track of picture or sound that has packets, by its index.
type spans map[int]*span

// add takes a track's next packet, and returns how long after the end of the last one it starts.
func (all spans) add(p *packet) (gap time.Duration) {
	if p.DTS == nil {
		return 0
	}
	dts := p.DTS.Duration
	pts := dts
	if p.PTS != nil {
		pts = p.PTS.Duration
	}

	s := all[p.Stream]
	if s == nil {
		s = &span{firstDTS: dts, lastDTS: dts, endDTS: dts, firstPTS: pts, endPTS: pts}
		all[p.Stream] = s
	}

	gap = dts - s.endDTS
	s.goesBack = s.goesBack || dts < s.lastDTS-time.Second
	s.lastDTS = dts
	s.endDTS = dts + p.Duration.Duration
	s.firstPTS = min(s.firstPTS, pts)
	s.endPTS = max(s.endPTS, pts+p.Duration.Duration)
	return gap
}

// shiftFor is the least that must be added to the next file's clock for each of its tracks to start after ours has ended.
func (all spans) shiftFor(next spans) time.Duration {
	var shifts []time.Duration
	for index, before := range all {
		if after := next[index]; after != nil {
			shifts = append(shifts, before.endDTS-after.firstDTS, before.endPTS-after.firstPTS)
		}
	}

	if shifts == nil {
		return 0
	}
	return slices.Max(shifts)
}

// length is that of the longest track.
func (all spans) length() (length time.Duration) {
	for _, s := range all {
		length = max(length, s.endPTS-s.firstPTS)
	}
	return length
}
