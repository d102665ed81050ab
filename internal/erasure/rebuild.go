package erasure

import "github.com/klauspost/reedsolomon"

// Rebuilder restores lost data packets. The library's own decoder inverts a
// matrix of the whole block, which costs thirty times the arithmetic; this one
// solves only for what is lost, and allocates only to grow. The zero value is ready.
type Rebuilder struct {
	lost   []int  // the data packets that are not present
	spare  []int  // a parity packet that is present for each of them
	matrix []byte // a row of coefficients for each spare packet, with a column for each lost one
}

// Rebuild restores the packets[:data] that are not present, using up the parity
// in packets[data:]. It reports false, and changes nothing, if too few are present.
func (r *Rebuilder) Rebuild(packets [][]byte, present []bool, data int) bool {
	r.choose(present[:len(packets)], data)
	if len(r.spare) < len(r.lost) {
		return false
	}

	r.subtractKnown(packets, present, data)
	r.eliminate(packets)

	// Each spare packet is now a multiple of one lost packet.
	for i, lost := range r.lost {
		clear(packets[lost])
		addMultiple(reedsolomon.Inv(r.row(i)[i]), packets[r.spare[i]], packets[lost])
	}
	return true
}

// choose lists the lost packets, and as many spare ones if there are enough.
func (r *Rebuilder) choose(present []bool, data int) {
	r.lost = r.lost[:0]
	r.spare = r.spare[:0]
	for i := range present {
		switch {
		case i < data && !present[i]:
			r.lost = append(r.lost, i)
		case i >= data && present[i] && len(r.spare) < len(r.lost):
			r.spare = append(r.spare, i)
		}
	}
}

// subtractKnown takes the data that is present out of each spare packet. That leaves
// as many equations as there are lost packets, and their coefficients go into the matrix.
func (r *Rebuilder) subtractKnown(packets [][]byte, present []bool, data int) {
	r.matrix = r.matrix[:0]
	for _, parity := range r.spare {
		for i := range data {
			if present[i] {
				addMultiple(coefficient(parity, i), packets[i], packets[parity]) // in GF(2⁸), to add is to subtract
			} else {
				r.matrix = append(r.matrix, coefficient(parity, i))
			}
		}
	}
}

// eliminate makes the matrix diagonal by Gauss–Jordan elimination, and does to the spare packets what
// it does to the rows. No pivot is zero, since every minor of a Cauchy matrix is regular.
func (r *Rebuilder) eliminate(packets [][]byte) {
	for pivot := range r.spare {
		inverse := reedsolomon.Inv(r.row(pivot)[pivot])
		for i := range r.spare {
			factor := multiply(r.row(i)[pivot], inverse)
			if i != pivot && factor != 0 {
				addMultiple(factor, r.row(pivot), r.row(i))
				addMultiple(factor, packets[r.spare[pivot]], packets[r.spare[i]])
			}
		}
	}
}

func (r *Rebuilder) row(i int) []byte {
	columns := len(r.lost)
	return r.matrix[i*columns:][:columns]
}

// coefficient is the factor of a data packet in a parity packet. Both are numbered by their place in the block.
func coefficient(parity, data int) byte { return reedsolomon.Inv(byte(parity ^ data)) }

// multiply works in GF(2⁸), by shifting and adding.
func multiply(a, b byte) (product byte) {
	for ; b != 0; b >>= 1 {
		product ^= a * (b & 1)
		a = (a << 1) ^ (0x1d * (a >> 7)) // doubles a, modulo the polynomial
	}
	return product
}
