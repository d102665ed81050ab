//go:build !amd64 && !arm64

package erasure

import "sync"

// Without assembly the library builds a 32 MB table. This one takes 64 kB.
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
