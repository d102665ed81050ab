package child

import (
	"context"
	"fmt"
	"time"
)

const (
	// checks is how often a child is looked at within its patience. Counting
	// checks rather than time keeps a pause of the whole machine from counting.
	checks = 60
	// stallChecks is after how many without progress a child is said to stall.
	stallChecks = checks / 20
	// diskPatience multiplies the patience while a child waits for a disk, since a file server may take minutes to restart.
	diskPatience = 10
	// startupReads is ample for a child's libraries and for the buffers with which it reads a small file.
	startupReads = 64 << 20
)

type stallKey struct{}

// OnStall returns a context under which stalled is called, on another goroutine, whenever
// a child has gone a twentieth of its patience without progress. The child may yet recover.
func OnStall(ctx context.Context, stalled func()) context.Context {
	return context.WithValue(ctx, stallKey{}, stalled)
}

func stallFunc(ctx context.Context) func() {
	if stalled, ok := ctx.Value(stallKey{}).(func()); ok {
		return stalled
	}
	return func() {}
}

// activity is what a child has done so far, and what it is doing.
type activity struct {
	// exchanged counts the bytes of its output and those fed to it, and read all that it has read.
	exchanged, read int64
	// resting says that it is not our turn to wait: we are busy with its output, or have no input for it.
	resting bool
	onDisk  bool
}

// watchdog judges from one check to the next whether a child makes progress.
type watchdog struct {
	inputSize int64

	last         activity
	readAtOutput int64 // how much it had read when it last wrote
	// idle counts the checks since the last progress, and onDisk those of them at which it waited for a disk.
	idle, onDisk int
}

// check takes the next look at the child, and reports whether patience has run out.
func (w *watchdog) check(now activity) (stuck bool) {
	wrote := now.exchanged != w.last.exchanged
	if wrote {
		w.readAtOutput = now.read
	}

	// A child that reads its input over and over, and writes nothing, is going round in circles.
	readOn := now.read > w.last.read && now.read-w.readAtOutput <= 4*w.inputSize+startupReads
	w.last = now
	if wrote || readOn || now.resting {
		w.idle = 0
		w.onDisk = 0
		return false
	}

	w.idle++
	if now.onDisk {
		w.onDisk++
	}
	return w.idle-w.onDisk >= checks || w.idle >= diskPatience*checks
}

// watch stops the child if it is stuck or its file grows too large.
func (p *Process) watch(stalled func()) {
	ticker := time.NewTicker(p.job.Patience / checks)
	defer ticker.Stop()

	dog := watchdog{inputSize: p.job.InputSize}
	for {
		select {
		case <-p.ctx.Done():
			return
		case <-ticker.C:
		}

		output := p.output()
		p.checkSize(output)

		starved := p.job.Fed && !p.offered.Load()
		stuck := dog.check(activity{
			exchanged: output + p.fed.Load(),
			read:      bytesRead(p.pid),
			resting:   starved || !p.awaited.Load(),
			onDisk:    waitsForDisk(p.pid),
		})
		if stuck {
			p.stop(fmt.Errorf("%s %w for %g s or more, and was stopped", p.job.Name, ErrStuck, p.job.Patience.Seconds()))
		}
		if dog.idle == stallChecks {
			stalled()
		}
	}
}
