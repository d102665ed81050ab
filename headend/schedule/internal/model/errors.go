package model

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Errors of the planner, to be told apart with [errors.Is].
var (
	// ErrOption marks an option that is out of range or that the scheme cannot use.
	ErrOption = errors.New("wrong option")
	// ErrImpossible marks a request that no schedule of the scheme meets.
	ErrImpossible = errors.New("impossible schedule")
)

func WrongOption(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrOption, fmt.Sprintf(format, args...))
}

func Impossible(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrImpossible, fmt.Sprintf(format, args...))
}

func TooShort(sc Scheme, wait time.Duration) error {
	return Impossible("scheme %s cannot promise a wait of %v for this title; ask for a longer one", sc.Name, wait)
}

// OrLongerPreload is a further cure for too little bandwidth, to end an error with.
func OrLongerPreload(streams ...*Stream) string {
	if !slices.ContainsFunc(streams, (*Stream).HasRest) {
		return ""
	}
	return ", or a longer --preload"
}

func InTitle(index int, err error) error { return fmt.Errorf("title %d: %w", index+1, err) }
