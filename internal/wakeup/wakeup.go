// Package wakeup tells a goroutine that there is something new to look at, without making anybody wait.
package wakeup

// Signal wakes the goroutine that receives from it, now or when it next does. It remembers one raising,
// so none is missed, and several that come before a receive count as one. A nil Signal never wakes anybody.
type Signal chan struct{}

// New makes a signal that is not raised.
func New() Signal { return make(Signal, 1) }

// Raise never blocks, and may be called from any goroutine.
func (s Signal) Raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
