package title

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
	"github.com/pagodacast/pagodacast/internal/mpegts"
)

// EstimateLength tells how long a film plays without reading it all, or returns zero. A bit rate above zero makes it opaque.
func EstimateLength(ctx context.Context, file File, bitRate float64) (length time.Duration) {
	for _, path := range append([]string{file.Path}, file.LaterParts...) {
		part := estimateFile(ctx, path, bitRate)
		if part <= 0 {
			return 0
		}
		length += part
	}
	return length
}

func estimateFile(ctx context.Context, path string, bitRate float64) time.Duration {
	// startBytes is some seconds of any film.
	const startBytes = 16 << 20

	file, err := openChecked(path)
	if err != nil {
		return 0
	}
	defer file.Close()

	size := float64(file.opened.Size())
	if bitRate > 0 {
		return time.Duration(8 * size / bitRate * float64(time.Second))
	}
	if length := remux.StatedLength(ctx, path); length > 0 {
		return length
	}

	// A head-end that sends only transport streams needs no ffprobe. Their start must do.
	timing, err := mpegts.Scan(contextReader{ctx, io.NewSectionReader(file, 0, startBytes)})
	if err != nil {
		return 0
	}
	return time.Duration(float64(timing.Curve.Duration()) * size / min(size, startBytes))
}

// SegmentsSize is the size of all the files that a playlist lists. It is zero for any other file.
func SegmentsSize(path string) (size int64) {
	if !playlist.Is(path) {
		return 0
	}

	isCounted := map[string]bool{} // a segment may be a range of a file
	for _, member := range playlist.Members(path) {
		info, err := os.Stat(filepath.Join(filepath.Dir(path), member))
		if err == nil && !isCounted[member] {
			isCounted[member] = true
			size += info.Size()
		}
	}
	return size
}
