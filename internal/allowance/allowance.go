// Package allowance says how much of a machine the buffers of one process may take by default.
package allowance

import "sync"

// A Pool divides the allowance among streams that come and go. It is safe for concurrent use.
type Pool struct {
	// Measure gives the whole allowance. It is asked only while nothing is
	// taken, because the streams' own buffers would lower its answer.
	Measure func() int64
	// Streams is the most that run at once.
	Streams int

	mutex        sync.Mutex // guards whole and taken
	whole, taken int64
}

// Take reserves an even share or, if that is more, what is wanted; but no more
// than is left. The size is at least one byte, since a cap of zero means the default.
func (p *Pool) Take(wanted int64) (size int64, giveBack func()) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.taken == 0 {
		p.whole = p.Measure()
	}

	evenShare := p.whole / int64(max(p.Streams, 1))
	left := p.whole - p.taken
	size = min(max(evenShare, wanted), left)
	size = max(size, 1)
	p.taken += size

	return size, func() {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		p.taken -= size
	}
}
