//go:build unix

package title

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// changeStamp tells a file from another of the same size whose date was copied.
func changeStamp(file *os.File) string {
	var stat unix.Stat_t
	if unix.Fstat(int(file.Fd()), &stat) != nil {
		return ""
	}
	return fmt.Sprint(" ", stat.Ino, stat.Ctim.Nano())
}
