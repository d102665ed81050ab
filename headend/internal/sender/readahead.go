package sender

import (
	"hash/crc32"
	"slices"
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
	// A batch covers shortestBatch after a seek, so that the first packet comes soon, and grows to its part of the lead.
	shortestBatch  = 6 * time.Millisecond
	batchesInALead = 3
	// sharedPatience is how long after it was asked for a packet may hold up other titles' packets.
	sharedPatience = 50 * time.Millisecond
)

// readAhead runs a data group's cursor ahead of time, and has other goroutines read its packets.
// It is a [source], and belongs to the send loop.
type readAhead struct {
	cursor *Cursor
	// tick is the next to be sent. It lies in the first of the batches, which run on to the cursor's tick.
	tick    int64
	batches []*batch
	// spare is a batch whose memory may be used again. No reader may still be writing to it.
	spare *batch
	// nextLength is the time that the next batch covers, at most.
	nextLength time.Duration
	// phase shifts the ticks at which this group's batches end.
	phase int64
}

// batch is the packets of consecutive ticks.
type batch struct {
	firstTick int64
	asked     instant
	packets   []batchPacket // one for each tick
	jobs      []*readJob    // one for each program that has a packet
	memory    []byte
}

// batchPacket has no job if its tick is idle, or its title cannot be read.
type batchPacket struct {
	job     *readJob
	coded   int
	payload []byte
}

func newReadAhead(c *Cursor) *readAhead {
	phase := int64(crc32.ChecksumIEEE(c.addr.Addr().AsSlice()))
	return &readAhead{cursor: c, tick: c.multiplexer.tick, nextLength: shortestBatch, phase: phase}
}

func (r *readAhead) due() instant { return instantOfTick(r.tick, r.cursor.tick) }

func (r *readAhead) lead() time.Duration { return min(readLead, mostPacketsAhead*r.cursor.tick) }

// fullBatchTicks is the most ticks that a batch covers.
func (r *readAhead) fullBatchTicks() int64 {
	return max(int64(r.lead()/batchesInALead/r.cursor.tick), 1)
}

func (r *readAhead) seek(to instant) {
	r.release()
	r.cursor.seek(to)
	r.tick = r.cursor.multiplexer.tick
}

func (r *readAhead) release() {
	for _, b := range r.batches {
		b.abandon()
	}

	r.batches = nil
	r.spare = nil
	r.nextLength = shortestBatch
}

// ready tops up the batches, and is false while the next packet is being read. A box can still use a late packet,
// whereas one that is left out is lost for a whole period. But other titles on the same group wait only briefly.
func (r *readAhead) ready(now instant) bool {
	for r.cursor.due() <= r.due().add(r.lead()) {
		r.startBatch(now)
	}

	b := r.batches[0]
	job := b.packets[r.tick-b.firstTick].job
	if job == nil || job.done.Load() {
		return true
	}
	return len(r.cursor.data.programs) > 1 && now.sub(b.asked) > sharedPatience
}

func (r *readAhead) next() []byte {
	b := r.batches[0]
	datagram := r.build(b.packets[r.tick-b.firstTick])

	r.tick++
	if r.tick == b.firstTick+int64(len(b.packets)) {
		r.finishBatch()
	}
	return datagram
}

// build sends an idle datagram in place of a packet that has not been read and checked.
func (r *readAhead) build(packet batchPacket) []byte {
	c, job := r.cursor, packet.job
	if job == nil || !job.done.Load() || job.program.isStopped() {
		return c.buildIdle(r.tick)
	}
	return c.build(job.program, c.data.header(job.program, r.tick, packet.coded), packet.payload)
}

// finishBatch drops the first batch. A read that is late may yet write to its memory, which then cannot be used again.
func (r *readAhead) finishBatch() {
	b := r.batches[0]
	r.batches = slices.Delete(r.batches, 0, 1)

	b.abandon()
	if !b.isBeingRead() {
		r.spare = b
	}
}

// startBatch moves the cursor on by one more batch, and starts the reading of it.
func (r *readAhead) startBatch(now instant) {
	c := r.cursor
	ticks := int(min(max(int64(r.nextLength/c.tick), 1), r.ticksToBatchEnd()))
	r.nextLength = min(2*r.nextLength, readLead)

	b := r.emptyBatch(ticks)
	b.firstTick = c.multiplexer.tick
	b.asked = now
	for range ticks {
		p, coded := c.multiplexer.next()
		if p != nil && p.isReadable(now) {
			b.add(r.jobFor(b, p, ticks), coded)
		} else {
			b.packets = append(b.packets, batchPacket{})
		}
	}

	for _, job := range b.jobs {
		job.start(now, b.memory)
	}
	r.batches = append(r.batches, b)
}

// ticksToBatchEnd counts to the next tick at which this group ends a batch. Each group has
// its own, since the send loop would wait behind the readers if they all started together.
func (r *readAhead) ticksToBatchEnd() int64 {
	every := r.fullBatchTicks()
	return every - (r.cursor.multiplexer.tick+r.phase)%every
}

// emptyBatch has memory for that many ticks. It is the spare one, if there is one.
func (r *readAhead) emptyBatch(ticks int) *batch {
	b := r.spare
	r.spare = nil
	if b == nil {
		b = &batch{}
	}
	*b = batch{packets: b.packets[:0], jobs: b.jobs[:0], memory: b.memory[:0]}

	longest := 0
	for _, p := range r.cursor.data.programs {
		longest = max(longest, p.announcement.PacketSize)
	}
	if cap(b.memory) < ticks*longest {
		// Unlike append, make leaves new pages untouched, so the readers take their faults and the send loop does not.
		b.memory = make([]byte, 0, int(r.fullBatchTicks())*longest)
	}
	return b
}

// jobFor finds or adds the job for a program's part of a batch of that many ticks.
func (r *readAhead) jobFor(b *batch, p *Program, ticks int) *readJob {
	for _, job := range b.jobs {
		if job.program == p {
			return job
		}
	}

	likelyRuns := ticks / len(r.cursor.data.programs)
	job := &readJob{sender: r.cursor.sender, program: p, runs: make([]packetRun, 0, likelyRuns)}
	b.jobs = append(b.jobs, job)
	return job
}

// add gives the batch's next tick to a coded packet, which the job is to read.
func (b *batch) add(job *readJob, coded int) {
	start := len(b.memory)
	end := start + job.program.announcement.PacketSize
	b.memory = b.memory[:end]

	b.packets = append(b.packets, batchPacket{job: job, coded: coded, payload: b.memory[start:end]})
	job.add(packetRun{coded: coded, start: start, end: end})
}

// abandon tells the batch's readers that nobody waits for them.
func (b *batch) abandon() {
	for _, job := range b.jobs {
		job.abandoned.Store(true)
	}
}

func (b *batch) isBeingRead() bool {
	return slices.ContainsFunc(b.jobs, func(job *readJob) bool { return !job.done.Load() })
}
