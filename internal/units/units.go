// Package units reads and writes sizes, rates and shares as people type them.
package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// largest keeps every value exact enough, and far from overflow.
const largest = 1e18

// ParseSize reads bytes such as "256M", "1.5 GB" or "64MiB". K, M, G and T are powers of 1000.
func ParseSize(text string) (int64, error) {
	value, ok := parse(text, "bytes", "b")
	if !ok {
		return 0, fmt.Errorf("%q is not a size; write it like 256M, 1.5G or 64MiB", text)
	}
	return int64(math.Round(value)), nil
}

// ParseRate reads bits a second such as "5M", "800k" or "2.5 Mb/s".
func ParseRate(text string) (float64, error) {
	value, ok := parse(text, "bit/s", "b/s", "bps", "bit")
	inBytes := strings.Contains(text, "B/") || strings.Contains(text, "Bps")
	if !ok || inBytes {
		return 0, fmt.Errorf("%q is not a rate in bits a second; write it like 5M or 800k", text)
	}
	return value, nil
}

// ParseShare reads "1%" or "0.01".
func ParseShare(text string) (float64, error) {
	number, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	value, ok := parseNumber(number)
	if percent {
		value /= 100
	}

	ambiguous := value == 1 && !percent // "1" may have been meant as 1%
	if !ok || value > 1 || ambiguous {
		return 0, fmt.Errorf("%q is not a share; write it like 1%% or 0.01", text)
	}
	return value, nil
}

// parse reads a number that may be followed by a prefix such as k or Mi, and then by one of the units.
func parse(text string, units ...string) (float64, bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	text = trimUnit(text, units)
	number, scale := cutScale(text)

	value, ok := parseNumber(number)
	value *= scale
	return value, ok && value <= largest
}

// trimUnit removes the first of the units with which text ends, if there is one.
func trimUnit(text string, units []string) string {
	for _, unit := range units {
		if rest, found := strings.CutSuffix(text, unit); found {
			return rest
		}
	}
	return text
}

// cutScale splits a decimal or binary prefix off the end of text. Without one the scale is 1.
func cutScale(text string) (number string, scale float64) {
	for i, prefix := range []string{"k", "m", "g", "t"} {
		power := float64(i + 1)
		if rest, found := strings.CutSuffix(text, prefix); found {
			return rest, math.Pow(1000, power)
		}
		if rest, found := strings.CutSuffix(text, prefix+"i"); found {
			return rest, math.Pow(1024, power)
		}
	}
	return text, 1
}

func parseNumber(text string) (float64, bool) {
	value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return value, err == nil && value >= 0 && value <= largest
}

// Size writes bytes to three digits, such as "1.65 GB".
func Size(bytes int64) string { return format(float64(bytes), "B", math.Round) }

// SizeAtLeast is Size rounded up, for telling someone how much to give.
func SizeAtLeast(bytes int64) string { return format(float64(bytes), "B", math.Ceil) }

// Rate writes bits a second to three digits, such as "31.8 Mb/s".
func Rate(bitsPerSecond float64) string { return format(bitsPerSecond, "b/s", math.Round) }

// format writes a value with the prefix that suits it, rounded by round to three digits.
func format(value float64, unit string, round func(float64) float64) string {
	if value >= 1 {
		step := math.Pow(10, math.Floor(math.Log10(value))-2)
		value = round(value/step) * step
	}

	prefixes := []string{"", "k", "M", "G", "T", "P", "E"}
	for value >= 1000 && len(prefixes) > 1 {
		value /= 1000
		prefixes = prefixes[1:]
	}
	return fmt.Sprintf("%.3g %s%s", value, prefixes[0], unit)
}

// Count writes a number and its noun, which takes an s unless the number is 1.
func Count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
