//go:build !linux

package allowance

import "math"

// Buffer is the bytes that buffers may take in a folder or, given none, in memory.
// It cannot ask the system here. It suits a desktop: a two-hour film fits.
func Buffer(dir string) int64 {
	if dir != "" {
		return 16 << 30
	}
	return min(2<<30, math.MaxInt/2)
}
