package narrow

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// largestChosenM is where a larger m stops paying for its groups.
const largestChosenM = 16

// build chooses what the options leave open. Any two of the pages, m and the wait or
// bandwidth decide the third. If it must choose m, it aims for at most that many groups.
func (c consonant) build(groupsWanted int) (model.Schedule, error) {
	options := c.options
	if err := checkConsonantOptions(options); err != nil {
		return model.Schedule{}, err
	}

	switch {
	case options.Pages > 0 && options.M > 0:
		return c.placeOrExplain(options.Pages, c.delayOf(options.M, options.Pages))
	case options.Pages > 0 && options.Wait > 0:
		return c.placeOrExplain(options.Pages, options.Wait)
	case options.Pages > 0:
		return c.withLeastDelay(options.Pages)
	case options.M > 0:
		return c.withM(options.M)
	}
	return c.withBestM(groupsWanted)
}

// checkConsonantOptions refuses options that decide the same thing twice.
func checkConsonantOptions(options model.Options) error {
	budgeted := options.Channels > 0 || options.Bandwidth > 0
	pagesAndM := options.Pages > 0 && options.M > 0
	switch {
	case options.Wait > 0 && budgeted:
		return model.WrongOption("--wait finds the channels of scheme %s; leave out --channels", options.Scheme)
	case options.Channels > 0 && options.Bandwidth > 0:
		return model.WrongOption("--channels is the bandwidth of scheme %s; give it or --bandwidth, not both", options.Scheme)
	case pagesAndM && (options.Wait > 0 || budgeted):
		return model.WrongOption("--pages and --m decide the wait and the bandwidth of scheme %s; leave one of them out", options.Scheme)
	}
	return nil
}

// delayOf is the playing time of m pages, when the title has that many.
func (c consonant) delayOf(m, pages int) time.Duration {
	delay := float64(c.stream.Deadlines.Duration()) * float64(m) / float64(pages)
	return time.Duration(min(delay, float64(model.MaxPeriod/2)))
}

// placeOrExplain is place, with an error that says what to change.
func (c consonant) placeOrExplain(pages int, delay time.Duration) (model.Schedule, error) {
	s, ok := c.place(pages, delay)
	if ok {
		return s, nil
	}
	if math.IsInf(c.link, 1) {
		return model.Schedule{}, model.WaitTooShort(c.options.Scheme, delay+c.options.FullMargin())
	}
	return model.Schedule{}, model.Impossible(
		"a link of %.3g channels falls behind the title after a wait of %v; raise --client-channels, --m or --wait",
		c.link, delay.Round(time.Millisecond))
}

// placeInBudget is place, but also reports false for a schedule that exceeds the bandwidth.
func (c consonant) placeInBudget(pages int, delay time.Duration) (model.Schedule, bool) {
	s, ok := c.place(pages, delay)
	return s, ok && c.stream.BandwidthOf(s) <= c.options.Budget()
}

// withLeastDelay searches for the shortest delay at which that many pages fit the budget.
func (c consonant) withLeastDelay(pages int) (model.Schedule, error) {
	s, _, ok := model.LeastFitting(1, float64(model.MaxPeriod/2), func(delay float64) (model.Schedule, bool) {
		return c.placeInBudget(pages, time.Duration(delay))
	})
	if !ok {
		return model.Schedule{}, overBudget(c.options)
	}
	return s, nil
}

// withM takes the fewest pages that meet the wait, or the most that fit the budget.
func (c consonant) withM(m int) (model.Schedule, error) {
	if c.options.Wait > 0 {
		pages := math.Ceil(float64(m) * float64(c.stream.Deadlines.Duration()) / float64(c.options.Wait))
		if pages > model.MaxPages {
			return model.Schedule{}, model.Impossible("that wait needs more than %d pages; raise --wait or lower --m", model.MaxPages)
		}
		return c.placeOrExplain(int(pages), c.delayOf(m, int(pages)))
	}

	pages := model.MostFitting(model.MaxPages, func(pages int) bool {
		_, fits := c.placeInBudget(pages, c.delayOf(m, pages))
		return fits
	})
	if pages == 0 {
		return model.Schedule{}, model.Impossible("scheme %s cannot carry the title with m = %d; raise --m, the bandwidth or any client limit",
			c.options.Scheme, m)
	}
	return c.placeOrExplain(pages, c.delayOf(m, pages))
}

// withBestM raises m while the groups stay few enough, and keeps the least wait,
// or the least bandwidth if the wait is given. If no m works, the error is the largest's.
func (c consonant) withBestM(groupsWanted int) (model.Schedule, error) {
	var best model.Schedule
	var lastErr error
	leastCost := math.Inf(1)
	for m := 1; m <= largestChosenM; m++ {
		s, err := c.withM(m)
		if err != nil {
			lastErr = err
			continue
		}
		if best.Pages > 0 && len(s.Channels) > groupsWanted {
			break
		}

		cost := float64(c.delayOf(m, s.Pages))
		if c.options.Wait > 0 {
			cost = c.stream.BandwidthOf(s)
		}
		if cost < leastCost {
			best = s
			leastCost = cost
		}
	}

	if best.Pages == 0 {
		return model.Schedule{}, lastErr
	}
	return best, nil
}
