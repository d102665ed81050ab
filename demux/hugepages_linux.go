package demux

import "golang.org/x/sys/unix"

// preferHugePages spares a growing buffer a page fault for every third packet,
// which costs more than all else that is done to them.
func preferHugePages(chunk []byte) {
	_ = unix.Madvise(chunk, unix.MADV_HUGEPAGE) // fails only where there are no huge pages
}
