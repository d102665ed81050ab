package doctor

import (
	"os"
	"slices"
	"strconv"
	"strings"
)

// unreadable stands for a figure that this system does not show.
const unreadable = -1

// sysctl reads one of Linux's settings, named with slashes.
func sysctl(name string) int64 {
	text, err := os.ReadFile("/proc/sys/" + name)
	if err != nil {
		return unreadable
	}
	return number(string(text))
}

// reversePathDrops reads Linux's count of the packets that rp_filter has dropped.
// The file pairs each line of names with a line of values.
func reversePathDrops() int64 {
	text, err := os.ReadFile("/proc/thread-self/net/netstat")
	if err != nil {
		return unreadable
	}

	column := -1
	for line := range strings.Lines(string(text)) {
		fields := strings.Fields(line)
		if column >= 0 && column < len(fields) {
			return number(fields[column])
		}
		column = slices.Index(fields, "IPReversePathFilter")
	}
	return unreadable
}

// number reads an integer, or gives unreadable.
func number(text string) int64 {
	value, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
	if err != nil {
		return unreadable
	}
	return value
}
