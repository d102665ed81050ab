package model

// progression is the ticks start, start+period, … of one loop, in some unit.
type progression struct {
	start, period int64
	first         int // the loop's first packet, for messages
}

// CheckCollisions proves that no two loops ever want the same tick of a channel.
func CheckCollisions(loops []Loop) error {
	channels := map[int][]Loop{}
	for _, l := range loops {
		channels[l.Channel] = append(channels[l.Channel], l)
	}
	for channel, loops := range channels {
		if len(loops) == 1 {
			continue
		}
		if a, b, found := findCollision(progressions(loops)); found {
			return Impossible("the loops of packets %d and %d collide on channel %d", a.first, b.first, channel+1)
		}
	}
	return nil
}

// progressions restates a channel's loops in as few progressions as it can:
// one per slot if all are bursts, and one for a loop that is evenly spaced.
func progressions(loops []Loop) []progression {
	var slot int64
	for _, l := range loops {
		slot = GCD(GCD(slot, l.Start), l.Period)
		if l.Spacing != 1 {
			slot = 1
		}
	}
	var list []progression
	for _, l := range loops {
		if slot == 1 && int64(l.Count)*l.Spacing == l.Period {
			list = append(list, progression{l.Start % l.Spacing, l.Spacing, l.First})
			continue
		}
		for i := range CeilDiv(int64(l.Count), slot) {
			list = append(list, progression{(l.Start/slot + i*l.Spacing) % (l.Period / slot), l.Period / slot, l.First})
		}
	}
	return list
}

// findCollision splits the progressions by their common divisor, as the levels
// of a round-robin tree do, and compares pairs only where none is left.
func findCollision(list []progression) (a, b progression, found bool) {
	if len(list) < 2 {
		return a, b, false
	}
	var divisor int64
	for _, p := range list {
		divisor = GCD(divisor, p.period)
	}
	if divisor == 1 {
		for i, a := range list {
			for _, b := range list[:i] {
				if (a.start-b.start)%GCD(a.period, b.period) == 0 {
					return a, b, true
				}
			}
		}
		return a, b, false
	}
	branches := map[int64][]progression{}
	for _, p := range list {
		branches[p.start%divisor] = append(branches[p.start%divisor], progression{p.start / divisor, p.period / divisor, p.first})
	}
	for _, branch := range branches {
		if a, b, found = findCollision(branch); found {
			break
		}
	}
	return a, b, found
}
