package remux

import (
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// These bound what a tool may write. Each is far above what an honest film needs, since it is there to stop a tool that would never end.

// maxSurvey bounds ffprobe's report on the start of a file, which is kept in memory.
const maxSurvey = 16 << 20

// maxListing bounds a list of all of a file's packets. A packet of a few bytes takes some hundred to describe.
func maxListing(path string) int64 { return maxSurvey + 128*sizeOf(path) }

// maxCopy bounds a copy of that many bytes. MPEG-TS pads each small frame, and needs tables and PCRs all the time.
func maxCopy(size int64, length time.Duration) int64 {
	const bytesPerSecond = 32 << 10
	seconds := int64(min(max(length, 0), wire.MaxDuration) / time.Second)
	return 64<<20 + 16*size + seconds*bytesPerSecond
}

// maxOutput bounds the recipe's result. A track that is re-encoded may take more than in the source, by how long it plays.
func (r *recipe) maxOutput() int64 {
	const (
		soundBytesPerSecond = 128 << 10
		bytesPerPixel       = 1.0 / 8
		// growth is how many times larger re-encoding may make a film that does not give its length.
		growth = 1000
		// largest is more than a title can hold.
		largest = 1 << 38
	)

	size := sizeOf(r.source.path)
	length := cmp.Or(r.length(), r.source.Format.Duration.Duration)
	bound := float64(maxCopy(size, length))
	for _, t := range r.tracks {
		switch {
		case t.encode == "":
			continue
		case length <= 0:
			bound += growth * float64(size)
		case t.Type == "audio":
			bound += soundBytesPerSecond * length.Seconds()
		default:
			frames := max(t.FrameRate.or(0), 30) * length.Seconds()
			bound += bytesPerPixel * float64(t.Width) * float64(t.Height) * frames
		}
	}
	return int64(min(bound, largest))
}

// boundedWriter fails once it has no room left.
type boundedWriter struct {
	w    io.Writer
	room int64
}

func (b *boundedWriter) Write(data []byte) (int, error) {
	b.room -= int64(len(data))
	if b.room < 0 {
		return 0, errors.New("its remux grows far larger than the file can account for, and was stopped; export the film again")
	}
	return b.w.Write(data)
}
