// Package child runs helper programs within bounds. A child is stopped if it makes no
// progress or writes too much, and on Linux it ends even if this process is killed.
package child

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync/atomic"
	"time"
)

var (
	// ErrStuck means that a child was stopped because it made no progress.
	ErrStuck = errors.New("made no progress")
	// ErrTooMuch means that a child was stopped because it passed its MaxOutput.
	ErrTooMuch = errors.New("wrote far more than its input can account for")
)

// exitWait is how long a child that was killed has to go. One that waits for a disk may never.
const exitWait = time.Second

// Job is a program to run, and its bounds.
type Job struct {
	Name string
	Args []string
	// Dir is the child's working folder, if it is not ours.
	Dir string
	// Fed says that its input comes from [Process.Write], so that it may rest while it is given none.
	Fed bool
	// Log, if set, is given each line of standard error, without the addresses that ffmpeg puts in them.
	Log func(line string)

	// Patience is how long it may go without progress while we wait for it. Output is progress, and a log is not.
	Patience time.Duration
	// InputSize is that of the files it reads. On Linux, reading them is progress too.
	InputSize int64
	// OutputFile, if set, is a file that it writes, which counts as output.
	OutputFile string
	// MaxOutput, if above zero, bounds its output in bytes.
	MaxOutput int64
}

// Process is a running Job. Read its standard output to the end or Stop it, and then Wait.
type Process struct {
	job    Job
	pid    int
	stdin  io.WriteCloser // nil unless it is fed
	stdout *os.File
	log    lineWriter

	ctx     context.Context // ends when it is stopped, with the cause
	stop    context.CancelCauseFunc
	exited  chan struct{}
	exitErr error // set before exited is closed

	printed, fed atomic.Int64 // bytes
	// awaited says that a Read or Wait is in progress, and offered that a Write is or that the input has ended.
	awaited, offered atomic.Bool
}

// Start runs a job until it exits, passes a bound or is stopped, or until ctx ends.
func Start(ctx context.Context, job Job) (*Process, error) {
	p := &Process{job: job, exited: make(chan struct{}), log: lineWriter{emit: job.Log}}
	p.ctx, p.stop = context.WithCancelCause(ctx)
	command, err := p.start()
	if err != nil {
		p.Stop()
		return nil, err
	}

	// Closing the pipe ends a Read even if the child cannot be killed.
	context.AfterFunc(p.ctx, func() { _ = p.stdout.Close() })
	go p.watch(stallFunc(ctx))
	go func() {
		p.exitErr = command.Wait()
		close(p.exited)
	}()
	return p, nil
}

func (p *Process) start() (*exec.Cmd, error) {
	command := exec.CommandContext(p.ctx, p.job.Name, p.job.Args...)
	command.Dir = p.job.Dir
	command.Stderr = &p.log
	command.WaitDelay = exitWait
	endWithParent(command)

	// The pipe is our own, since exec would close its pipe at the exit, with output still unread.
	stdout, childEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer childEnd.Close()
	command.Stdout = childEnd

	if p.job.Fed {
		p.stdin, err = command.StdinPipe()
	}
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		_ = stdout.Close() // never read from
		return nil, err
	}

	p.pid = command.Process.Pid
	p.stdout = stdout
	return command, nil
}

// Read takes the child's standard output. Once the child is stopped, it fails with the cause.
func (p *Process) Read(buffer []byte) (int, error) {
	p.awaited.Store(true)
	n, err := p.stdout.Read(buffer)
	p.awaited.Store(false)

	p.checkSize(p.printed.Add(int64(n)))
	if p.ctx.Err() != nil {
		return 0, context.Cause(p.ctx)
	}
	return n, err
}

// Write feeds the child's standard input.
func (p *Process) Write(data []byte) (int, error) {
	p.offered.Store(true)
	n, err := p.stdin.Write(data)
	p.fed.Add(int64(n))
	p.offered.Store(false)
	return n, err
}

// EndInput tells a child that is fed that no more will come.
func (p *Process) EndInput() {
	_ = p.stdin.Close() // it may be closed already
	p.offered.Store(true)
}

// Stop kills the child, without waiting.
func (p *Process) Stop() { p.stop(nil) }

// Wait returns why the child was stopped, or else its [exec.ExitError] or nil. Log is not called after that.
func (p *Process) Wait() error {
	defer p.Stop()
	defer p.log.close()

	p.awaited.Store(true)
	select {
	case <-p.exited:
		p.checkSize(p.output())
	case <-p.ctx.Done():
	}
	if p.ctx.Err() == nil {
		return p.exitErr
	}

	select {
	case <-p.exited:
	case <-time.After(exitWait):
	}
	return context.Cause(p.ctx)
}

// output is how many bytes the child has written so far.
func (p *Process) output() int64 {
	size := p.printed.Load()
	if info, err := os.Stat(p.job.OutputFile); err == nil {
		size += info.Size()
	}
	return size
}

func (p *Process) checkSize(output int64) {
	if p.job.MaxOutput > 0 && output > p.job.MaxOutput {
		p.stop(fmt.Errorf("%s %w, and was stopped", p.job.Name, ErrTooMuch))
	}
}
