//go:build !unix

package demux

// Bytes hold no pointers, so the garbage collector does not scan them.
func allocate(size int) ([]byte, error) { return make([]byte, size), nil }

func release([]byte) error { return nil }
