//go:build unix

package httpserve

import "syscall"

// connectionLimit leaves half of the process's descriptors to files and multicast.
func connectionLimit() int {
	var descriptors syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &descriptors); err != nil {
		return maxConnections
	}
	return int(max(1, min(descriptors.Cur/2, maxConnections)))
}
