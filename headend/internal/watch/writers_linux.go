package watch

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// isOpenForWriting reports that some process has the file open to write it. The kernel then refuses a read
// lease, but it says so only to the file's owner or root, and network disks refuse for other reasons too.
func isOpenForWriting(file *os.File) (open bool) {
	raw, err := file.SyscallConn()
	if err != nil {
		return false
	}

	_ = raw.Control(func(fd uintptr) {
		if !isOnLocalDisk(fd) {
			return
		}
		_, err := unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_RDLCK)
		open = errors.Is(err, unix.EAGAIN)
		_, _ = unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_UNLCK)
	})
	return open
}

func isOnLocalDisk(fd uintptr) bool {
	const zfsSuperMagic = 0x2fc12fc1
	var disk unix.Statfs_t
	if unix.Fstatfs(int(fd), &disk) != nil {
		return false
	}

	switch uint32(disk.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC,
		unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, zfsSuperMagic:
		return true
	}
	return false
}
