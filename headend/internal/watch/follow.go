package watch

import (
	"context"
	"time"
)

const (
	// scanEvery finds what no event tells of: changes on a network disk, and behind links.
	scanEvery = 3 * time.Second
	// scanPause spaces the scans while a copy raises event after event.
	scanPause = 250 * time.Millisecond
)

// Follow sends a scan whenever the root may have changed, until ctx ends. With nil for events it
// only scans now and then, as on a network disk. Give each root a goroutine of its own, since its disk may hang.
func (r *Root) Follow(ctx context.Context, events *Events, scans chan<- Scan) {
	if r.IsFolder && events != nil {
		r.scanDue.Raise() // to begin the watches
	}

	var watches map[string]watch
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.scanDue:
		case <-time.After(scanEvery):
		}

		scan := r.Scan()
		if events != nil {
			before := watches
			watches = scan.watches()
			events.follow(r, before, watches)
		}

		select {
		case <-ctx.Done():
			return
		case scans <- scan:
		}
		if sleep(ctx, scanPause) != nil {
			return
		}
	}
}

// sleep returns ctx's error if that has ended.
func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
