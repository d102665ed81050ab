package allowance

import (
	"math"
	"os"

	"golang.org/x/sys/unix"
)

// Buffer is the bytes that buffers may take in a folder or, given none, in
// memory: nine tenths of the free disk, or half of the available memory.
func Buffer(dir string) int64 {
	if dir == "" {
		return min(available(), math.MaxInt) / 2 // half of a 32-bit address space at most
	}
	var disk unix.Statfs_t
	if unix.Statfs(dir, &disk) != nil {
		return math.MaxInt64 // the store will say what is wrong with the folder
	}
	return inFolder(&disk, available)
}

func inFolder(disk *unix.Statfs_t, memory func() int64) int64 {
	free := int64(disk.Bavail) * int64(disk.Bsize) / 10 * 9 //nolint:unconvert // Bsize is 32 bits on some systems
	switch kind := uint32(disk.Type); {
	case kind != unix.TMPFS_MAGIC && kind != unix.RAMFS_MAGIC:
		return free
	case disk.Blocks == 0: // mounted without a size
		return memory() / 2
	}
	return min(free, memory()/2)
}

func available() int64 {
	root := os.DirFS("/")
	machine, ok := machineMemory(root)
	if !ok {
		var info unix.Sysinfo_t
		machine = 1 << 30
		if unix.Sysinfo(&info) == nil {
			machine = (int64(info.Freeram) + int64(info.Bufferram)) * int64(info.Unit)
		}
	}
	return min(machine, cgroupRoom(root))
}
