package wire

import (
	"slices"
	"testing"
	"time"
)

func TestALeaseIsAskedForInMillisecondsRoundedUp(t *testing.T) {
	leases := []Lease{{0, 0}, {1, 1}, {2, time.Second}, {3, time.Second + 1}}
	expect(t, "the request", FormatLeases(leases), "0 0\n1 1\n2 1000\n3 1001\n")
}

func TestALeaseLastsAMinuteAtMost(t *testing.T) {
	got, err := ParseLeases("0 0\n5 60000\n1 60001\n2 9223372036854775807\n3 1500", 6)
	want := []Lease{{0, 0}, {5, time.Minute}, {1, time.Minute}, {2, time.Minute}, {3, 1500 * time.Millisecond}}
	if !slices.Equal(got, want) {
		t.Errorf("read %v, %v", got, err)
	}
}

func TestOneBadLineSpoilsARequest(t *testing.T) {
	const want = "line 2 is not a group below 6 and a number of milliseconds"
	for _, line := range []string{"6 1", "-1 1", "0 -1", "0", "0 soon", "0 1 2", ""} {
		leases, err := ParseLeases("0 1\n"+line+"\n", 6)
		if err == nil || err.Error() != want {
			t.Errorf("%q gave %v, %v", line, leases, err)
		}
	}
}

func TestARequestForEveryGroupIsNotTooLong(t *testing.T) {
	var leases []Lease
	for group := range MaxGroups {
		leases = append(leases, Lease{Group: group, For: MaxLease})
	}
	if length := len(FormatLeases(leases)); length > MaxDemandBytes {
		t.Errorf("it takes %d bytes of %d", length, MaxDemandBytes)
	}
}
