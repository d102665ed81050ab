//go:build amd64 || arm64

package erasure

import "github.com/klauspost/reedsolomon"

// addMultiple adds factor × from to sum.
func addMultiple(factor byte, from, sum []byte) {
	reedsolomon.LowLevel{}.GalMulSliceXor(factor, from, sum)
}
