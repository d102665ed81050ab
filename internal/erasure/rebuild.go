package erasure

import "github.com/klauspost/reedsolomon"

// Rebuilder restores lost data packets. The library's own decoder inverts a
// matrix of the whole block, which costs thirty times the arithmetic; this one
// solves only for what is lost, and allocates only to grow. The zero value is ready.
type Rebuilder struct {
	lost, spare []int
	matrix      []byte
}

// Rebuild restores the packets[:data] that are not present, using up the parity
// in packets[data:]. It reports false, and changes nothing, if too few are present.
func (r *Rebuilder) Rebuild(packets [][]byte, present []bool, data int) bool {
	r.lost, r.spare = r.lost[:0], r.spare[:0]
	for i := range packets {
		if i < data && !present[i] {
			r.lost = append(r.lost, i)
		} else if i >= data && present[i] && len(r.spare) < len(r.lost) {
			r.spare = append(r.spare, i)
		}
	}
	n := len(r.lost)
	if len(r.spare) < n {
		return false
	}

	// Taking the known data out of each parity packet leaves n equations in the lost ones.
	r.matrix = r.matrix[:0]
	for _, parity := range r.spare {
		for i := range data {
			if present[i] {
				addMultiple(coefficient(parity, i), packets[i], packets[parity])
			} else {
				r.matrix = append(r.matrix, coefficient(parity, i))
			}
		}
	}
	// Gauss–Jordan. No pivot is zero, since every minor of a Cauchy matrix is regular.
	row := func(i int) []byte { return r.matrix[i*n:][:n] }
	for pivot := range n {
		inverse := reedsolomon.Inv(row(pivot)[pivot])
		for i := range n {
			if factor := multiply(row(i)[pivot], inverse); i != pivot && factor != 0 {
				addMultiple(factor, row(pivot), row(i))
				addMultiple(factor, packets[r.spare[pivot]], packets[r.spare[i]])
			}
		}
	}
	for i, lost := range r.lost {
		clear(packets[lost])
		addMultiple(reedsolomon.Inv(row(i)[i]), packets[r.spare[i]], packets[lost])
	}
	return true
}

func coefficient(parity, data int) byte { return reedsolomon.Inv(byte(parity ^ data)) }

func multiply(a, b byte) (product byte) {
	for ; b != 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ 0x1d*(a>>7)
	}
	return product
}
