package mcast

import (
	"sync"

	"golang.org/x/sys/unix"
)

// maxIdleBatches bounds the scratch memory that outlives a burst of concurrent drains.
const maxIdleBatches = 8

// idle holds the batches that no drain is using, shared by all sockets. Unlike a
// sync.Pool it survives garbage collection. The last one in is the first out, so
// a process touches only as many as it has drains at once.
var idle struct {
	sync.Mutex
	batches [maxIdleBatches]*batch
	count   int
}

func borrowBatch() (*batch, error) {
	idle.Lock()
	defer idle.Unlock()
	if idle.count == 0 {
		return newBatch()
	}
	idle.count--
	return idle.batches[idle.count], nil
}

func (b *batch) giveBack() {
	idle.Lock()
	defer idle.Unlock()
	if idle.count == maxIdleBatches {
		_ = unix.Munmap(b.payloads) // cannot fail on a whole mapping
		return
	}
	idle.batches[idle.count] = b
	idle.count++
}
