//go:build !linux

package receiver

import "math"

// defaultCap cannot ask the system here. It suits a desktop: a two-hour film fits.
func defaultCap(dir string) int64 {
	if dir != "" {
		return 16 << 30
	}
	return min(2<<30, math.MaxInt/2)
}
