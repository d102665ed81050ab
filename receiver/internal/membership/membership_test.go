package membership

import (
	"errors"
	"slices"
	"testing"
	"time"
)

func TestWhenASilentGroupIsRenewed(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		tick, heardUntil time.Duration
		err              error
		aside, rejoins   []time.Duration
	}{
		"data flows":          {heardUntil: time.Minute},
		"it never flowed":     {aside: []time.Duration{5700 * ms, 7700 * ms, 11700 * ms}, rejoins: []time.Duration{5800 * ms, 7800 * ms, 11800 * ms}},
		"it fell silent":      {heardUntil: 8 * time.Second, aside: []time.Duration{9700 * ms, 11700 * ms}, rejoins: []time.Duration{9800 * ms, 11800 * ms}},
		"a slow group":        {tick: time.Second, heardUntil: 8 * time.Second},
		"it cannot be joined": {err: errors.New("down"), rejoins: []time.Duration{700 * ms, 1700 * ms, 3700 * ms, 7700 * ms}},
	} {
		m := New(time.Unix(800, int64(300*ms)), c.tick) // round seconds come at 0.7 s, 1.7 s and so on
		m.Want(true)
		m.Joined(0, c.err)
		var aside, rejoins []time.Duration
		for now := time.Duration(0); now < 12*time.Second; now += 10 * ms {
			if now < c.heardUntil {
				m.Hear(now)
			}
			switch step, _ := m.Renew(now); step {
			case LeaveBriefly:
				aside = append(aside, now)
			case Rejoin:
				rejoins = append(rejoins, now)
				m.Rejoined(c.err)
			}
		}
		if !slices.Equal(aside, c.aside) || !slices.Equal(rejoins, c.rejoins) {
			t.Errorf("%s: left at %v and joined at %v", name, aside, rejoins)
		}
	}
}

func TestOnlyAChangeOfMindIsAStep(t *testing.T) {
	var m Membership
	if got := []Step{m.Want(false), m.Want(true), m.Want(true), m.Want(false)}; !slices.Equal(got, []Step{Stay, Join, Stay, Leave}) {
		t.Error(got)
	}
}
