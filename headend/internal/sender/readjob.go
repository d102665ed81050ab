package sender

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// slowRead is the mean time of a read above which the disk is asked for several at once.
	slowRead = 100 * time.Microsecond
	// mostReads bounds a title's reads in progress, and so the threads that a hung file holds.
	mostReads = 16
	// HungAfter is how long a file may answer no read. Until then its groups wait, and catch up afterwards.
	HungAfter = maxLag
)

// ErrHung is the fault of a program whose file has answered no read for [HungAfter].
var ErrHung = errors.New("its file does not answer; it returns when the disk does")

// diskReads is how a program's reads are going.
type diskReads struct {
	// readers is a semaphore, with a token for each goroutine that reads.
	readers chan struct{}
	// jobs counts those that have started and not ended.
	jobs atomic.Int32
	// progress is when a read last ended, or the first of the present jobs began.
	progress atomicInstant
	// checkingPath says that the file's path is being looked up, and loggedHung that its hanging has been logged.
	checkingPath, loggedHung atomic.Bool
}

func (d *diskReads) isHung(now instant) bool {
	return d.jobs.Load() > 0 && now.sub(d.progress.load()) > HungAfter
}

// IsHung reports that a program's file does not answer, so that reading it would hold a thread.
func (s *Sender) IsHung(p *Program) bool { return p.reads.isHung(s.now()) }

// readJob reads one program's part of a batch, so that titles on a shared group do not wait for each other.
type readJob struct {
	sender  *Sender
	program *Program
	runs    []packetRun
	// claimed counts the runs that a reader has begun.
	claimed atomic.Int32
	helpers sync.WaitGroup

	// done says that no reader is left. Unless the job was abandoned or
	// the program has stopped, the payloads are then in place and are the title's.
	done atomic.Bool
	// abandoned says that nobody waits for the job any more.
	abandoned atomic.Bool
}

// packetRun is packets that are consecutive both in the coded stream and in a batch's memory, from start to end.
type packetRun struct{ coded, start, end int }

// add takes one more packet, as part of the last run if it follows on from that.
func (j *readJob) add(packet packetRun) {
	if len(j.runs) > 0 {
		last := &j.runs[len(j.runs)-1]
		count := (last.end - last.start) / j.program.announcement.PacketSize
		if packet.start == last.end && packet.coded == last.coded+count {
			last.end = packet.end
			return
		}
	}
	j.runs = append(j.runs, packet)
}

// start reads into a batch's memory on other goroutines.
func (j *readJob) start(now instant, memory []byte) {
	reads := &j.program.reads
	if reads.jobs.Load() == 0 {
		reads.progress.store(now)
	}
	reads.jobs.Add(1)
	go j.run(memory)
}

// run reads the runs, and then makes sure that the file had not changed, so that no changed byte is sent.
func (j *readJob) run(memory []byte) {
	reads := &j.program.reads
	defer reads.jobs.Add(-1)

	reads.readers <- struct{}{}
	j.read(memory)
	j.helpers.Wait()
	if !j.abandoned.Load() {
		j.stopOn(j.program.Title.CheckUnchanged())
	}
	<-reads.readers

	j.done.Store(true)
}

// read takes runs until none is left. While reads are slow, it starts more readers.
func (j *readJob) read(memory []byte) {
	p := j.program
	began := j.sender.now()
	for count := 1; !j.abandoned.Load() && p.isRunning(); count++ {
		i := int(j.claimed.Add(1)) - 1
		if i >= len(j.runs) {
			return
		}
		run := j.runs[i]
		j.stopOn(p.coded.ReadPackets(run.coded, memory[run.start:run.end]))

		now := j.sender.now()
		p.reads.progress.store(now)
		isSlow := now.sub(began) >= time.Duration(count)*slowRead
		if isSlow && i+1 < len(j.runs) {
			j.addReader(memory)
		}
	}
}

// addReader starts one more goroutine on the runs, unless the title has as many as it may.
func (j *readJob) addReader(memory []byte) {
	readers := j.program.reads.readers
	select {
	case readers <- struct{}{}:
		j.helpers.Go(func() {
			j.read(memory)
			<-readers
		})
	default:
	}
}

// stopOn stops the program on an error, unless nobody waits for the job: its title may then have been closed.
func (j *readJob) stopOn(err error) {
	if err != nil && !j.abandoned.Load() {
		j.sender.Stop(j.program, err)
	}
}
