package model

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Every refusal wraps one of these. Package schedule exports and explains them.
var (
	ErrOption     = errors.New("wrong option")
	ErrImpossible = errors.New("impossible schedule")
)

// WrongOption formats an error that wraps [ErrOption].
func WrongOption(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrOption, fmt.Sprintf(format, args...))
}

// Impossible formats an error that wraps [ErrImpossible].
func Impossible(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrImpossible, fmt.Sprintf(format, args...))
}

// WaitTooShort is the error of a scheme that cannot promise the wait that was asked for.
func WaitTooShort(schemeName string, wait time.Duration) error {
	return Impossible("scheme %s cannot promise a wait of %v for this title; ask for a longer one", schemeName, wait)
}

// OrLongerPreload is the ending for an error that asks for more bandwidth.
// It is empty unless a longer opening would help one of the streams too.
func OrLongerPreload(streams ...*Stream) string {
	if !slices.ContainsFunc(streams, (*Stream).HasRest) {
		return ""
	}
	return ", or a longer --preload"
}

// InTitle says which of several titles an error is about. The index counts from zero, and the message from one.
func InTitle(index int, err error) error { return fmt.Errorf("title %d: %w", index+1, err) }
