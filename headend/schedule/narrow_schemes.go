package schedule

import "time"

// narrowSchemes are those with pages or channels of unequal size, most of them for narrow links.
func narrowSchemes() []scheme {
	return []scheme{
		cbScheme(), gcbScheme(),
		gdbScheme(), gdb3Scheme(), gdbkScheme(), skyscraperScheme(), staircaseScheme(),
		phbScheme(), gebbScheme(), qhbScheme(),
	}
}

// handover is how long a share of the link lies idle between the last packet
// needed of one group and the first of the next, so that the two never overlap.
func (o Options) handover() time.Duration { return o.LeaveDelay + o.JoinDelay }

// addRun adds a channel that loops count packets in order, once every period ticks.
func (s *Schedule) addRun(c Channel, first, count int, period int64) {
	s.Loops = append(s.Loops, Loop{Channel: len(s.Channels), First: first, Count: count, Spacing: 1, Period: period})
	s.Channels = append(s.Channels, c)
}

// rateOf is the bandwidth of a channel with that tick, in channels.
func (s *stream) rateOf(tick time.Duration) float64 { return float64(s.tick) / float64(tick) }

// bandwidthOf is the bandwidth of a whole schedule, in channels.
func (s *stream) bandwidthOf(schedule Schedule) (channels float64) {
	for _, c := range schedule.Channels {
		channels += s.rateOf(c.Tick)
	}
	return channels
}

// mostFitting searches from one to limit for the largest count that fits. It is zero if one does not.
func mostFitting(limit int, fits func(int) bool) int {
	most := limit
	leastCovering(1, limit, func(count int) bool {
		tooMany := !fits(count)
		if tooMany {
			most = count - 1
		}
		return tooMany
	})
	return most
}

// checkTwoChannels refuses a client limit that a scheme for two channels cannot keep.
func (o Options) checkTwoChannels() error {
	if o.ClientChannels > 0 && o.ClientChannels < 2 {
		return wrongOption("scheme %s needs --client-channels of 2 or more; for a narrower link choose spread or gcb", o.Scheme)
	}
	return nil
}

func overBudget(o Options) error {
	return impossible("scheme %s cannot carry the title in a bandwidth of %.3g channels; give more", o.Scheme, o.budget())
}
