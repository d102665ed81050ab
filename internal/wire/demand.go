package wire

import (
	"fmt"
	"strings"
	"time"
)

// MaxLease is the longest that one request keeps an on-demand group on the air,
// and so the longest that a box that vanished costs bandwidth.
const MaxLease = time.Minute

// MaxDemandBytes bounds the body of an on-demand request.
const MaxDemandBytes = 16 * MaxGroups

// Lease asks an on-demand head-end to send a group, by its place in the announcement.
type Lease struct {
	Group int
	For   time.Duration
}

// FormatLeases is the body of an on-demand request: a line "group milliseconds" for each.
func FormatLeases(leases []Lease) string {
	var body strings.Builder
	for _, l := range leases {
		fmt.Fprintf(&body, "%d %d\n", l.Group, (l.For+time.Millisecond-1)/time.Millisecond)
	}
	return body.String()
}

// ParseLeases reads a request for a title with that many groups.
func ParseLeases(body string, groups int) ([]Lease, error) {
	var leases []Lease
	for line := range strings.Lines(body) {
		var group int
		var millis int64
		if _, err := fmt.Sscanf(line, "%d %d\n", &group, &millis); err != nil || !within(group, 0, groups-1) || millis < 0 {
			return nil, fmt.Errorf("line %d is not a group below %d and a number of milliseconds", len(leases)+1, groups)
		}
		leases = append(leases, Lease{group, time.Duration(min(millis, MaxLease.Milliseconds())) * time.Millisecond})
	}
	return leases, nil
}
