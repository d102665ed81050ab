//go:build !linux

package window

func quietenDriver() {}
