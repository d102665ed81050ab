//go:build !amd64 && !arm64

package erasure

import "sync"

// products is the field's multiplication table. It takes 64 kB, where without assembly the library would build one of 32 MB.
var products = sync.OnceValue(func() *[256][256]byte {
	var table [256][256]byte
	for a := range table {
		for b := range table[a] {
			table[a][b] = multiply(byte(a), byte(b))
		}
	}
	return &table
})

// addMultiple adds factor × from to sum.
func addMultiple(factor byte, from, sum []byte) {
	times := &products()[factor]
	sum = sum[:len(from)]
	for i, b := range from {
		sum[i] ^= times[b]
	}
}
