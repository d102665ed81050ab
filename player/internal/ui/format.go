package ui

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// clockTime writes a playing time such as 0:07 or 1:02:03.
func clockTime(d time.Duration) string {
	s := int64(max(d, 0).Round(10*time.Millisecond) / time.Second)
	if s >= 3600 {
		return fmt.Sprintf("%d:%02d:%02d", s/3600, s/60%60, s%60)
	}
	return fmt.Sprintf("%d:%02d", s/60, s%60)
}

// delay writes a wait to about three digits. Zero is one that is not known yet.
func delay(d time.Duration) string {
	switch {
	case d == 0:
		return "–"
	case d < time.Second:
		return fmt.Sprintf("%d ms", max(d.Milliseconds(), 1))
	case d < 10*time.Second:
		return fmt.Sprintf("%.2f s", d.Seconds())
	case d < 100*time.Second:
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	return fmt.Sprintf("%.0f s", d.Seconds())
}

// roughDelay writes a time that keeps changing, rounded up to few digits.
func roughDelay(d time.Duration) string {
	switch {
	case d < 10*time.Second:
		return fmt.Sprintf("%.1f s", math.Ceil(10*d.Seconds())/10)
	case d < 100*time.Second:
		return fmt.Sprintf("%.0f s", math.Ceil(d.Seconds()))
	}
	return fmt.Sprintf("%.0f min", math.Ceil(d.Minutes()))
}

// count writes a number in at most six characters.
func count(n int64) string {
	switch {
	case n < 100_000:
		return strconv.FormatInt(n, 10)
	case n < 10_000_000:
		return fmt.Sprintf("%d k", n/1000)
	}
	return fmt.Sprintf("%d M", n/1_000_000)
}

func share(part, whole int) float64 { return float64(part) / float64(max(whole, 1)) }

// gridStep is the least of 1, 2 and 5 times a power of ten that covers extent in so many steps.
func gridStep(extent, steps float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(extent/steps)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power*steps >= extent {
			return factor * power
		}
	}
	return 10 * power
}
