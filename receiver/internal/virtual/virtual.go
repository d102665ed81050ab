// Package virtual lets receivertest run the receiver on a clock of its own.
package virtual

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// World is a receiver.Network that also keeps the time. On it a stream starts no
// goroutine: Read does the loaders' work and moves the clock, so a run is repeatable.
type World interface {
	Now() time.Time
	Sleep(time.Duration)
	// Unannounced is what the zero Title stands for: one with more groups than an announcement may have.
	Unannounced() *wire.Announcement
}
