package title

import (
	"os"

	"golang.org/x/sys/unix"
)

// adviseScatteredReads stops the kernel from reading on past each packet, which only wastes the disk's time.
func adviseScatteredReads(file *os.File) {
	if raw, err := file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.Fadvise(int(fd), 0, 0, unix.FADV_RANDOM) })
	}
}
