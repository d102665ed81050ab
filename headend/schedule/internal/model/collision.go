package model

// progression is the ticks start, start+period, … of one loop, in some unit.
type progression struct {
	start, period int64
	first         int // the loop's first packet, for messages
}

// CheckCollisions proves that no two loops ever want the same tick of a channel.
func CheckCollisions(loops []Loop) error {
	byChannel := map[int][]Loop{}
	for _, l := range loops {
		byChannel[l.Channel] = append(byChannel[l.Channel], l)
	}

	for channel, loops := range byChannel {
		if len(loops) == 1 {
			continue
		}
		if a, b, found := findCollision(progressions(loops)); found {
			return Impossible("the loops of packets %d and %d collide on channel %d", a.first, b.first, channel+1)
		}
	}
	return nil
}

// progressions restates a channel's loops in as few progressions as it can. A loop that is
// evenly spaced all round its period is one. Any other needs one for each slot that it sends in.
func progressions(loops []Loop) []progression {
	slot := commonSlot(loops)
	var list []progression
	for _, l := range loops {
		evenlySpaced := int64(l.Count)*l.Spacing == l.Period
		if slot == 1 && evenlySpaced {
			list = append(list, progression{start: l.Start % l.Spacing, period: l.Spacing, first: l.First})
			continue
		}
		for i := range CeilDiv(int64(l.Count), slot) {
			period := l.Period / slot
			start := (l.Start/slot + i*l.Spacing) % period
			list = append(list, progression{start: start, period: period, first: l.First})
		}
	}
	return list
}

// commonSlot is the longest unit, in ticks, that divides every loop's start and period.
// It is one tick unless all the loops send on consecutive ticks.
func commonSlot(loops []Loop) int64 {
	var slot int64
	for _, l := range loops {
		if l.Spacing != 1 {
			return 1
		}
		slot = GCD(GCD(slot, l.Start), l.Period)
	}
	return slot
}

// findCollision finds two progressions that meet. Those whose starts differ modulo a common
// divisor of all the periods never do. So it splits the list by that divisor, as the levels
// of a round-robin tree do, and compares pairs only where no divisor is left.
func findCollision(list []progression) (a, b progression, found bool) {
	if len(list) < 2 {
		return progression{}, progression{}, false
	}

	var divisor int64
	for _, p := range list {
		divisor = GCD(divisor, p.period)
	}
	if divisor == 1 {
		return findCollidingPair(list)
	}

	branches := map[int64][]progression{}
	for _, p := range list {
		turn := p.start % divisor
		branches[turn] = append(branches[turn], progression{start: p.start / divisor, period: p.period / divisor, first: p.first})
	}
	for _, branch := range branches {
		if a, b, found := findCollision(branch); found {
			return a, b, true
		}
	}
	return progression{}, progression{}, false
}

// findCollidingPair tries every pair. By the Chinese remainder theorem, two progressions
// meet exactly if their starts agree modulo the greatest common divisor of their periods.
func findCollidingPair(list []progression) (a, b progression, found bool) {
	for i, a := range list {
		for _, b := range list[:i] {
			if (a.start-b.start)%GCD(a.period, b.period) == 0 {
				return a, b, true
			}
		}
	}
	return progression{}, progression{}, false
}
