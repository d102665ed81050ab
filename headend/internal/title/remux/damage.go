package remux

import (
	"fmt"
	"time"
)

// damage says whether a film is damaged, and if that is known, where in its playing time.
type damage struct {
	found, located bool
	from, to       time.Duration
}

func damageAt(from, to time.Duration) damage {
	return damage{found: true, located: true, from: max(from, 0), to: max(to, 0)}
}

// add widens the damage to take in more, whose times count from start.
func (d *damage) add(more damage, start time.Duration) {
	switch {
	case more.located && d.located:
		*d = damageAt(min(d.from, start+more.from), max(d.to, start+more.to))
	case more.located:
		*d = damageAt(start+more.from, start+more.to)
	case more.found:
		d.found = true
	}
}

func (d damage) String() string {
	switch {
	case !d.located:
		return "it is damaged"
	case d.to-d.from < time.Second:
		return fmt.Sprintf("it is damaged at %.0f s", d.from.Seconds())
	}
	return fmt.Sprintf("it is damaged between %.0f s and %.0f s", d.from.Seconds(), d.to.Seconds())
}

func (d damage) notes() []string {
	if !d.found {
		return nil
	}
	return []string{d.String() + ", so picture or sound is lost; fetch or export it again"}
}
