//go:build !linux

package demux

func preferHugePages([]byte) {}
