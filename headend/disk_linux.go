package headend

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

func onDescriptor(file *os.File, use func(fd int)) {
	if raw, err := file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { use(int(fd)) })
	}
}

// adviseScattered stops the kernel from reading on past each packet, which only wastes the disk's time.
func adviseScattered(file *os.File) {
	onDescriptor(file, func(fd int) { _ = unix.Fadvise(fd, 0, 0, unix.FADV_RANDOM) })
}

// openForWriting reports that some process has the file open to write it. The kernel then refuses a read
// lease, but it says so only to the file's owner or root, and network disks refuse for other reasons too.
func openForWriting(file *os.File) (open bool) {
	const zfs = 0x2fc12fc1
	onDescriptor(file, func(fd int) {
		var disk unix.Statfs_t
		if unix.Fstatfs(fd, &disk) != nil {
			return
		}
		switch uint32(disk.Type) {
		case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, zfs:
			_, err := unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_RDLCK)
			open = errors.Is(err, unix.EAGAIN)
			_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_UNLCK)
		}
	})
	return open
}
