// Package erasure is the Reed–Solomon code of the blocks: systematic, over
// GF(2⁸) with polynomial 0x11d. Parity packet j of a block with k data packets
// is the sum over i of data[i] / ((k+j) xor i), a Cauchy matrix.
package erasure

import "github.com/klauspost/reedsolomon"

// Encoder computes parity. The zero value is ready; it is quickest when equal blocks follow each other.
type Encoder struct {
	data, parity int
	code         reedsolomon.Encoder
}

// Encode fills in packets[data:] from packets[:data]. There are at most 256, all of one length.
func (e *Encoder) Encode(packets [][]byte, data int) error {
	parity := len(packets) - data
	if e.code == nil || e.data != data || e.parity != parity {
		code, err := reedsolomon.New(data, parity,
			reedsolomon.WithCauchyMatrix(), reedsolomon.WithMaxGoroutines(1), reedsolomon.WithInversionCache(false))
		if err != nil {
			return err
		}
		*e = Encoder{data: data, parity: parity, code: code}
	}
	return e.code.Encode(packets)
}
