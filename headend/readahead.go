package headend

import (
	"bytes"
	"errors"
	"hash/crc32"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Under spread, packets that are sent together lie far apart, and neighbours in the file are sent
// seconds apart. Keeping a long read's neighbours would take tens of megabytes a title, so that is left
// to the page cache. What is held here is only the next readLead of each group, in sending order.
const (
	// readLead is how far ahead of sending a group is read, unless that is over mostPacketsAhead, as it is
	// above 35 Mb/s. Filling more at the start would take the processor from sending.
	readLead         = 300 * time.Millisecond
	mostPacketsAhead = 1000
	// A batch covers shortestBatch after a seek, so that the first packet comes soon, and grows to its share of the lead.
	shortestBatch  = 6 * time.Millisecond
	batchesInALead = 3
	// slowRead is the mean time of a read above which the disk is asked for several at once.
	slowRead = 100 * time.Microsecond
	// mostReads bounds a title's reads in progress, and so the threads that a hung file holds.
	mostReads = 16
	// sharedPatience is how long after it was asked for a packet may hold up other titles' packets.
	sharedPatience = 50 * time.Millisecond
	// hungAfter is how long a file may answer no read. Until then its groups wait, and catch up afterwards.
	hungAfter = maxLag
)

var errHung = errors.New("its file does not answer; it returns when the disk does")

// disk is how a program's reads are going.
type disk struct {
	turns chan struct{} // holds a token for each reader
	jobs  atomic.Int32
	// progress is when a read last ended, or the first of the present jobs began.
	progress            atomic.Int64
	lookingUp, reported atomic.Bool
}

func (d *disk) hung(now time.Duration) bool {
	return d.jobs.Load() > 0 && now-time.Duration(d.progress.Load()) > hungAfter
}

// onDisk is false for a title in memory, whose parity is there too.
func (p *program) onDisk() bool {
	_, inMemory := p.Title.content.(*bytes.Reader)
	return !inMemory
}

// readAhead runs a data group's cursor ahead of time, and has other goroutines read its packets.
// It belongs to the send loop.
type readAhead struct {
	cursor  *Cursor
	tick    int64 // the next to be sent
	batches []*batch
	spare   *batch
	length  time.Duration // of the next batch
	phase   int64
}

// batch is the packets of consecutive ticks.
type batch struct {
	first  int64
	asked  time.Duration
	slots  []slot
	jobs   []*job
	memory []byte
}

// slot is one tick. It has no job if it is idle, or its title cannot be read.
type slot struct {
	job     *job
	coded   int
	payload []byte
}

// job reads one program's share of a batch, so that titles on a shared group do not wait for each other.
type job struct {
	broadcast *Broadcast
	program   *program
	runs      []run
	claimed   atomic.Int32 // runs that a reader has begun
	helpers   sync.WaitGroup
	// done says that the payloads are in place and are the title's, unless it has stopped.
	done, abandoned atomic.Bool
}

// run is packets that are consecutive both in the coded stream and in a batch's memory.
type run struct{ coded, start, end int }

func newReadAhead(c *Cursor) *readAhead {
	return &readAhead{cursor: c, tick: c.mux.tick, length: shortestBatch, phase: int64(crc32.ChecksumIEEE(c.group.Addr().AsSlice()))}
}

func (r *readAhead) unix() time.Duration { return time.Duration(r.tick) * r.cursor.tick }

func (r *readAhead) lead() time.Duration { return min(readLead, mostPacketsAhead*r.cursor.tick) }

// mostTicks is the length of a full batch.
func (r *readAhead) mostTicks() int64 { return max(int64(r.lead()/batchesInALead/r.cursor.tick), 1) }

func (r *readAhead) seek(unix time.Duration) {
	r.rest()
	r.cursor.seek(unix)
	r.tick = r.cursor.mux.tick
}

func (r *readAhead) rest() {
	for _, b := range r.batches {
		b.abandon()
	}
	r.batches, r.spare, r.length = nil, nil, shortestBatch
}

// ready has a late packet waited for: a box can still use it, whereas one that is left out is lost
// for a whole period. Only other titles on the same group do not wait.
func (r *readAhead) ready(now time.Duration) bool {
	for r.cursor.unix() <= r.unix()+r.lead() {
		r.ask(now)
	}
	b := r.batches[0]
	j := b.slots[r.tick-b.first].job
	return j == nil || j.done.Load() || len(r.cursor.feed.programs) > 1 && now-b.asked > sharedPatience
}

func (r *readAhead) next() (datagram []byte) {
	c, b := r.cursor, r.batches[0]
	if s := b.slots[r.tick-b.first]; s.job == nil || !s.job.done.Load() || s.job.program.isStopped() {
		datagram = c.idle(r.tick)
	} else {
		datagram = c.build(s.job.program, c.feed.header(s.job.program, r.tick, s.coded), s.payload)
	}
	if r.tick++; r.tick == b.first+int64(len(b.slots)) {
		if r.batches = slices.Delete(r.batches, 0, 1); b.abandon() {
			r.spare = b
		}
	}
	return datagram
}

// abandon ends a batch's reading, and reports whether it had ended already.
func (b *batch) abandon() (idle bool) {
	idle = true
	for _, j := range b.jobs {
		j.abandoned.Store(true)
		idle = idle && j.done.Load()
	}
	return idle
}

// ask starts the reading of one more batch.
func (r *readAhead) ask(now time.Duration) {
	c, b := r.cursor, r.spare
	if r.spare = nil; b == nil {
		b = &batch{}
	}
	ticks, longest := int(min(max(int64(r.length/c.tick), 1), r.untilTurn())), 0
	r.length = min(2*r.length, readLead)
	for _, p := range c.feed.programs {
		longest = max(longest, p.announcement.PacketSize)
	}
	if cap(b.memory) < ticks*longest {
		// Unlike append, make leaves new pages untouched, so the readers take their faults and the send loop does not.
		b.memory = make([]byte, 0, int(r.mostTicks())*longest)
	}
	*b = batch{first: c.mux.tick, asked: now, slots: b.slots[:0], jobs: b.jobs[:0], memory: b.memory[:0]}
	for range ticks {
		p, coded := c.mux.next()
		if p == nil || p.isStopped() || p.disk.hung(now) {
			b.slots = append(b.slots, slot{})
			continue
		}
		i := slices.IndexFunc(b.jobs, func(j *job) bool { return j.program == p })
		if i < 0 {
			i, b.jobs = len(b.jobs), append(b.jobs, &job{broadcast: c.broadcast, program: p, runs: make([]run, 0, ticks/len(c.feed.programs))})
		}
		b.add(b.jobs[i], coded)
	}
	for _, j := range b.jobs {
		if d := &j.program.disk; d.jobs.Load() == 0 {
			d.progress.Store(int64(now))
		}
		j.program.disk.jobs.Add(1)
		go j.do(b.memory)
	}
	r.batches = append(r.batches, b)
}

// untilTurn is the ticks to the group's next instant for ending a batch. Each group has its
// own, since the send loop would wait behind the readers if they all started together.
func (r *readAhead) untilTurn() int64 {
	every := r.mostTicks()
	return every - (r.cursor.mux.tick+r.phase)%every
}

func (b *batch) add(j *job, coded int) {
	size := j.program.announcement.PacketSize
	start, end := len(b.memory), len(b.memory)+size
	b.memory = b.memory[:end]
	b.slots = append(b.slots, slot{j, coded, b.memory[start:end]})
	if n := len(j.runs) - 1; n >= 0 && j.runs[n].end == start && j.runs[n].coded+(start-j.runs[n].start)/size == coded {
		j.runs[n].end = end
	} else {
		j.runs = append(j.runs, run{coded, start, end})
	}
}

// do reads the runs, and then makes sure that the file had not changed, so that no changed byte is sent.
func (j *job) do(memory []byte) {
	d := &j.program.disk
	defer d.jobs.Add(-1)
	d.turns <- struct{}{}
	j.read(memory)
	j.helpers.Wait()
	if !j.abandoned.Load() {
		j.fail(j.program.Title.unchanged())
	}
	<-d.turns
	j.done.Store(true)
}

// read takes runs until none is left. While reads are slow and the title has turns to spare, it calls for help.
func (j *job) read(memory []byte) {
	p, began := j.program, j.broadcast.now()
	for reads := time.Duration(1); !j.abandoned.Load() && !p.isStopped(); reads++ {
		i := int(j.claimed.Add(1)) - 1
		if i >= len(j.runs) {
			return
		}
		j.fail(p.readCoded(j.runs[i].coded, memory[j.runs[i].start:j.runs[i].end]))
		now := j.broadcast.now()
		if p.disk.progress.Store(int64(now)); now-began < reads*slowRead || i+1 == len(j.runs) {
			continue
		}
		select {
		case p.disk.turns <- struct{}{}:
			j.helpers.Go(func() {
				j.read(memory)
				<-p.disk.turns
			})
		default:
		}
	}
}

// fail stops the title, unless nobody waits for the job: its title may then have been closed.
func (j *job) fail(err error) {
	if err != nil && !j.abandoned.Load() {
		j.broadcast.stop(j.program, err)
	}
}
