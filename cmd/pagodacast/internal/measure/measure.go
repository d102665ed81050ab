// Package measure makes many viewings of a title, on a real network or a simulated one, and records them.
package measure

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// tracedRuns is how many runs of a title keep a trace of their buffer, each of about tracePoints.
	tracedRuns  = 40
	tracePoints = 200
	// discoveryLead is how long before its tune-in a box looks for the title: two announcements' time.
	// Tuning in straight after an announcement would lock the phase to the head-end's.
	discoveryLead = 500 * time.Millisecond
)

// Progress counts the runs that have ended. It may be read from any goroutine.
type Progress = atomic.Int64

// cycleOf is the time over which tune-ins must be spread: the boundary that a box waits for, if there
// is one. Otherwise it is the wait, in which the packets that are needed first come round once.
func cycleOf(maxWait, meanWait time.Duration) time.Duration {
	boundary := 2 * (maxWait - meanWait) // on average a box waits for half of it
	if boundary > 0 {
		return boundary
	}
	return max(maxWait, time.Millisecond)
}

// evenPhase is the middle of the i-th of n equal parts of a cycle.
func evenPhase(i, n int, cycle time.Duration) time.Duration {
	return time.Duration((float64(i) + 0.5) / float64(n) * float64(cycle))
}

// Describe gives a report what the title's plan promises and predicts.
func Describe(r *report.Report, title receiver.Title) {
	r.Scheme = title.Scheme()
	r.PromisedWait = report.In(title.MaxWait())
	r.Cycle = report.In(cycleOf(title.MaxWait(), title.MeanWait()))
	r.PredictedBuffer = title.PeakBuffer()

	for i := range time.Duration(tracePoints + 1) {
		position := title.Duration() / tracePoints * i
		r.Forecast = append(r.Forecast, report.Level{Position: report.In(position), Bytes: title.BufferAt(position)})
	}
}

// inParallel calls work with 0 to n-1, on so many goroutines, until ctx ends.
func inParallel(ctx context.Context, n, workers int, work func(i int)) {
	var next atomic.Int64
	var group sync.WaitGroup
	for range min(workers, n) {
		group.Go(func() {
			for ctx.Err() == nil {
				i := next.Add(1) - 1
				if i >= int64(n) {
					return
				}
				work(int(i))
			}
		})
	}
	group.Wait()
}

// Record completes a run from how its viewing ended. It is nil if ctx ended
// before the first byte: that run neither started nor failed.
func Record(ctx context.Context, run report.Run, stats receiver.Stats, err error) *report.Run {
	if stats.Bytes > 0 {
		run.Startup = new(report.In(stats.Startup))
	}
	if err != nil {
		switch {
		case ctx.Err() == nil:
			run.Error = err.Error()
		case run.Startup == nil:
			return nil
		default:
			run.CutShort = true
		}
	}

	run.Stalls = stats.Stalls
	run.StallTime = report.In(stats.StallTime)
	run.Gaps = stats.Gaps
	run.PeakBuffer = stats.PeakBuffer
	run.Recovered = stats.Recovered
	run.RepairedBytes = stats.RepairedBytes
	run.KernelDrops = stats.KernelDrops
	run.Overload = report.OverloadOf(stats.Overload)
	run.Verified = stats.Verified

	run.Groups = []report.Group{} // never null in JSON
	for _, group := range stats.Groups {
		run.Lost += group.Lost
		if group.FirstPacket > 0 {
			run.Groups = append(run.Groups, report.Group{Addr: group.Addr.String(), FirstPacket: new(report.In(group.FirstPacket))})
		} else if group.Joined {
			run.Groups = append(run.Groups, report.Group{Addr: group.Addr.String()})
		}
	}
	return &run
}

// joinTime is how long the slowest of the groups that were joined at once took to flow.
func joinTime(stats receiver.Stats, atOnce func(group int) bool) (slowest report.Seconds) {
	for i, group := range stats.Groups {
		if atOnce(i) {
			slowest = max(slowest, report.In(group.FirstPacket))
		}
	}
	return slowest
}

// trace notes the buffer's level once playback has begun. The stream must be open.
func trace(run *report.Run, stats receiver.Stats) {
	if stats.State != receiver.Waiting {
		run.Buffer = append(run.Buffer, report.Level{Position: report.In(stats.Position), Bytes: stats.Buffer})
	}
}

// traced reports whether the i-th of n runs keeps a trace. At most tracedRuns do, evenly spread.
func traced(i, n int) bool {
	stride := (n + tracedRuns - 1) / tracedRuns
	return i%stride == 0
}

// made leaves out the runs that were never made.
func made(runs []*report.Run) (records []report.Run) {
	for _, run := range runs {
		if run != nil {
			records = append(records, *run)
		}
	}
	return records
}
