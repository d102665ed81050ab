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
		millis := (l.For + time.Millisecond - 1) / time.Millisecond // rounded up
		fmt.Fprintf(&body, "%d %d\n", l.Group, millis)
	}
	return body.String()
}

// ParseLeases reads a request for a title with that many groups. It shortens a lease to [MaxLease].
func ParseLeases(body string, groups int) ([]Lease, error) {
	var leases []Lease
	for line := range strings.Lines(body) {
		var group int
		var millis int64
		_, err := fmt.Sscanf(line, "%d %d\n", &group, &millis)
		if err != nil || !within(group, 0, groups-1) || millis < 0 {
			return nil, fmt.Errorf("line %d is not a group below %d and a number of milliseconds", len(leases)+1, groups)
		}

		millis = min(millis, MaxLease.Milliseconds())
		leases = append(leases, Lease{Group: group, For: time.Duration(millis) * time.Millisecond})
	}
	return leases, nil
}
