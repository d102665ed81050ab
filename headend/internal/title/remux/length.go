package remux

import (
	"bytes"
	"context"
	"time"
)

// StatedLength is how long a file says that it plays, or zero if ffprobe cannot tell. It reads little of the file.
func StatedLength(ctx context.Context, path string) time.Duration {
	args := append(input(path), "-of", "csv=p=0", "-show_entries", "format=duration")
	out, err := output(ctx, newJob("ffprobe", args, maxSurvey, path))
	if err != nil {
		return 0
	}

	var length seconds
	_ = length.UnmarshalText(bytes.TrimSpace(out)) // what cannot be read is zero
	return length.Duration
}
