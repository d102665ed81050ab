package receiver

import (
	"math"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// defaultCap leaves room for the rest of the box.
func defaultCap(dir string) int64 {
	if dir != "" {
		var disk unix.Statfs_t
		if unix.Statfs(dir, &disk) != nil {
			return math.MaxInt64 // the store will say what is wrong with the folder
		}
		return int64(disk.Bavail) * int64(disk.Bsize) / 10 * 9 //nolint:unconvert // Bsize is 32 bits on some systems
	}
	available := int64(math.MaxInt) // half of a 32-bit address space at most
	if kilobytes, ok := numberIn("/proc/meminfo", "MemAvailable:"); ok {
		available = min(available, kilobytes<<10)
	} else {
		available = 1 << 30
	}
	if limit, ok := numberIn("/sys/fs/cgroup/memory.max", ""); ok {
		available = min(available, limit)
	}
	return available / 2
}

// numberIn reads the number that follows a label in a file.
func numberIn(path, label string) (int64, bool) {
	text, _ := os.ReadFile(path)
	_, rest, _ := strings.Cut(string(text), label)
	for field := range strings.FieldsSeq(rest) {
		number, err := strconv.ParseInt(field, 10, 64)
		return number, err == nil
	}
	return 0, false
}
