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

// inFolder is the allowance on a file system. One that is kept in memory gets no more than memory would.
func inFolder(disk *unix.Statfs_t, memory func() int64) int64 {
	free := int64(disk.Bavail) * int64(disk.Bsize) / 10 * 9 //nolint:unconvert // Bsize is 32 bits on some systems
	kind := uint32(disk.Type)
	if kind != unix.TMPFS_MAGIC && kind != unix.RAMFS_MAGIC {
		return free
	}

	if disk.Blocks == 0 { // mounted without a size
		return memory() / 2
	}
	return min(free, memory()/2)
}

// available is the memory that both the machine and the process's cgroups can give.
func available() int64 {
	root := os.DirFS("/")
	machine, ok := machineMemory(root)
	if !ok {
		machine = memoryBySysinfo()
	}
	return min(machine, cgroupRoom(root))
}

// memoryBySysinfo is a rougher figure than machineMemory's, for where /proc is hidden.
func memoryBySysinfo() int64 {
	var info unix.Sysinfo_t
	if err := unix.Sysinfo(&info); err != nil {
		return 1 << 30 // a guess
	}
	return (int64(info.Freeram) + int64(info.Bufferram)) * int64(info.Unit)
}
