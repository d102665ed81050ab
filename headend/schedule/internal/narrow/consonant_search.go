package narrow

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// largestChosenM is where a larger m stops paying for its groups.
const largestChosenM = 16

// build settles what the options leave open. Any two of the pages, m and the
// wait or bandwidth decide the third.
func (c consonant) build(groupsWanted int) (model.Schedule, error) {
	o := c.options
	budgeted := o.Channels > 0 || o.Bandwidth > 0
	switch {
	case o.Wait > 0 && budgeted:
		return model.Schedule{}, model.WrongOption("--wait finds the channels of scheme %s; leave out --channels", o.Scheme)
	case o.Channels > 0 && o.Bandwidth > 0:
		return model.Schedule{}, model.WrongOption("--channels is the bandwidth of scheme %s; give it or --bandwidth, not both", o.Scheme)
	case o.Pages > 0 && o.M > 0 && (o.Wait > 0 || budgeted):
		return model.Schedule{}, model.WrongOption("--pages and --m decide the wait and the bandwidth of scheme %s; leave one of them out", o.Scheme)
	case o.Pages > 0 && o.M > 0:
		return c.layOrExplain(o.Pages, c.delayOf(o.M, o.Pages))
	case o.Pages > 0 && o.Wait > 0:
		return c.layOrExplain(o.Pages, o.Wait)
	case o.Pages > 0:
		return c.leastWait(o.Pages)
	case o.M > 0:
		return c.withM(o.M)
	}
	return c.withBestM(groupsWanted)
}

// delayOf is the playing time of m pages.
func (c consonant) delayOf(m, pages int) time.Duration {
	return time.Duration(min(float64(c.stream.Deadlines.Duration())*float64(m)/float64(pages), float64(model.MaxPeriod/2)))
}

func (c consonant) layOrExplain(pages int, delay time.Duration) (model.Schedule, error) {
	s, ok := c.lay(pages, delay)
	switch {
	case ok:
		return s, nil
	case math.IsInf(c.link, 1):
		return s, model.TooShort(phbScheme(), delay+c.options.FullMargin())
	}
	return s, model.Impossible("a link of %.3g channels falls behind the title after a wait of %v; raise --client-channels, --m or --wait",
		c.link, delay.Round(time.Millisecond))
}

func (c consonant) layInBudget(pages int, delay time.Duration) (model.Schedule, bool) {
	s, ok := c.lay(pages, delay)
	return s, ok && c.stream.BandwidthOf(s) <= c.options.Budget()
}

func (c consonant) leastWait(pages int) (model.Schedule, error) {
	s, _, ok := model.LeastFitting(1, float64(model.MaxPeriod/2), func(delay float64) (model.Schedule, bool) {
		return c.layInBudget(pages, time.Duration(delay))
	})
	if !ok {
		return s, overBudget(c.options)
	}
	return s, nil
}

// withM takes the fewest pages that meet the wait, or the most that fit the budget.
func (c consonant) withM(m int) (model.Schedule, error) {
	if wait := c.options.Wait; wait > 0 {
		pages := math.Ceil(float64(m) * float64(c.stream.Deadlines.Duration()) / float64(wait))
		if pages > model.MaxPages {
			return model.Schedule{}, model.Impossible("that wait needs more than %d pages; raise --wait or lower --m", model.MaxPages)
		}
		return c.layOrExplain(int(pages), c.delayOf(m, int(pages)))
	}
	pages := model.MostFitting(model.MaxPages, func(pages int) bool {
		_, fits := c.layInBudget(pages, c.delayOf(m, pages))
		return fits
	})
	if pages == 0 {
		return model.Schedule{}, model.Impossible("scheme %s cannot carry the title with m = %d; raise --m, the bandwidth or any client limit", c.options.Scheme, m)
	}
	return c.layOrExplain(pages, c.delayOf(m, pages))
}

// withBestM raises m while the groups stay few enough, and keeps the least wait,
// or the least bandwidth if the wait is given.
func (c consonant) withBestM(groupsWanted int) (best model.Schedule, err error) {
	leastCost := math.Inf(1)
	for m := 1; m <= largestChosenM; m++ {
		var s model.Schedule
		if s, err = c.withM(m); err != nil {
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
			best, leastCost = s, cost
		}
	}
	if best.Pages == 0 {
		return best, err
	}
	return best, nil
}
