// Package output holds the places that a received title can be written to, besides a file: a pipe, and a decoder that listens for UDP.
package output

import (
	"errors"
	"fmt"
	"io"
	"syscall"
)

// Output is where a title is written. Call Commit once the whole title has been written.
// Call Discard in any case, to free what the output holds.
type Output interface {
	io.Writer
	Commit() error
	Discard()
}

// Pipe writes to the program that reads w, and says so plainly if that has quit.
func Pipe(w io.Writer) Output { return pipe{w} }

type pipe struct{ io.Writer }

func (o pipe) Write(p []byte) (int, error) {
	n, err := o.Writer.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		err = fmt.Errorf("the program that was reading the film has quit (%w)", syscall.EPIPE)
	}
	return n, err
}

func (pipe) Commit() error { return nil }
func (pipe) Discard()      {}
