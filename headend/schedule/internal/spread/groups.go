package spread

import (
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// groupLayout says into how many groups spread cuts a bandwidth, and how many of them a box takes at once.
type groupLayout struct {
	groups, atOnce int
	// share is the rate at which atOnce groups fill a limited link exactly. It is zero if the link takes them all.
	share float64
}

func newGroupLayout(o model.Options, bandwidth float64) groupLayout {
	limited := o.ClientChannels > 0 && o.ClientChannels < bandwidth
	groups := o.Channels
	if groups == 0 {
		groups = int(math.Ceil(bandwidth))
		if limited {
			groups = min(groups*groupsPerLimitedChannel, model.MaxChannels)
		}
	}
	if !limited {
		return groupLayout{groups: groups, atOnce: groups}
	}
	atOnce := max(int(float64(groups)*o.ClientChannels/bandwidth), 1)
	return groupLayout{groups: groups, atOnce: atOnce, share: o.ClientChannels / float64(atOnce)}
}

// withOpening makes room for an opening that needs about that part of the bandwidth, and says how many groups it may take.
func (l groupLayout) withOpening(part float64) (_ groupLayout, groups int) {
	if l.share > 0 { // the opening's last group takes only a part of a share
		l.groups = min(l.groups+1, model.MaxChannels)
		return l, l.groups - 1
	}
	l.groups = max(l.groups, 2)
	l.atOnce = l.groups
	return l, min(max(int(math.Round(min(part, 1)*float64(l.groups))), 1), l.groups-1)
}

// rates divides a bandwidth among at most that many groups. On a limited link the last takes what whole shares leave.
func (l groupLayout) rates(bandwidth float64, groups int) (rates []float64) {
	if l.share == 0 {
		return slices.Repeat([]float64{bandwidth / float64(groups)}, groups)
	}
	for left := bandwidth; len(rates) < groups && left > l.share/100; left -= l.share {
		rates = append(rates, min(l.share, left))
	}
	return rates
}

// boxLink follows one kind of box through its groups. Its times count from the box's origin.
type boxLink struct {
	delay time.Duration   // to the first byte
	free  []time.Duration // when each share of the link can take another group
	// hearing is the longest tick of the groups that it joins at once.
	hearing time.Duration
}

// nextJoin is when the box has room for another group.
func (b *boxLink) nextJoin() time.Duration { return slices.Min(b.free) }

// occupy gives the share that is free first to a group, until that time.
func (b *boxLink) occupy(until time.Duration) { b.free[slices.Index(b.free, b.nextJoin())] = until }

// groupFiller gives groups consecutive packets. Under a client limit, a group is joined when an earlier one has been left.
type groupFiller struct {
	stream          *model.Stream
	options         model.Options
	cold, preloaded boxLink
	schedule        model.Schedule
	next            int // the first packet that is not placed
}

func newGroupFiller(st *model.Stream, o model.Options, delay time.Duration, layout groupLayout) *groupFiller {
	return &groupFiller{
		stream: st, options: o,
		cold:      boxLink{delay: delay, free: make([]time.Duration, layout.atOnce)},
		preloaded: boxLink{delay: -st.Preload.Lead, free: make([]time.Duration, layout.atOnce)},
	}
}

// fill adds groups of those rates until the packets before end are placed, and reports whether they are.
func (f *groupFiller) fill(rates []float64, end int) bool {
	// With one group at a time, no other can bring the rest of a block.
	wholeBlocks := len(f.cold.free) == 1 && len(rates) > 1
	for _, rate := range rates {
		if f.next == end || !f.heard(rate) || !f.add(rate, end, wholeBlocks) {
			break
		}
	}
	return f.next == end
}

// heard reports whether the next group may be that slow. An opening, or what follows it,
// can be so short that it would fit a group whose first datagram comes after the wait.
func (f *groupFiller) heard(rate float64) bool {
	if f.stream.Opening == 0 {
		return true
	}
	return rate*float64(min(f.cold.delay+f.cold.nextJoin(), wire.MaxTick)) > float64(f.stream.Tick)
}

// add fills one more group, and reports whether it carries anything.
func (f *groupFiller) add(rate float64, end int, wholeBlocks bool) bool {
	st, s := f.stream, &f.schedule
	channel := model.Channel{Tick: st.TickAt(rate)}
	channel.Join = f.join(&f.cold, channel.Tick)
	lanes := laneFiller{st, len(s.Channels), channel.Tick, f.cold.delay - channel.Join, end}
	pastOpening := st.HasRest() && f.next >= st.Opening
	if pastOpening {
		channel.PreloadedJoin = f.join(&f.preloaded, channel.Tick)
		lanes.delay = min(lanes.delay, f.preloaded.delay-channel.PreloadedJoin)
	}
	loops := lanes.fill(f.next)
	if wholeBlocks && len(loops) > 0 {
		loops = lanes.inWholeBlocks(loops)
	}
	if len(loops) == 0 {
		return false
	}
	f.cold.occupy(f.leftAt(f.cold, channel.Join, channel, loops))
	if pastOpening {
		f.preloaded.occupy(f.leftAt(f.preloaded, channel.PreloadedJoin, channel, loops))
	}
	s.Channels, s.Loops = append(s.Channels, channel), append(s.Loops, loops...)
	s.Pages, f.next = len(s.Loops), loops[len(loops)-1].End()
	return true
}

// join is when a box joins the next group. A preloaded box cannot wait to settle, and an opening's slow group would
// keep any other long at it. So with an opening, a later join leaves the box time to find its origin and then to ask.
func (f *groupFiller) join(box *boxLink, tick time.Duration) time.Duration {
	join := box.nextJoin()
	if join == 0 {
		box.hearing = max(box.hearing, tick)
	} else if f.stream.Opening > 0 {
		join = max(join, box.hearing+f.options.JoinLead())
	}
	return join
}

// leftAt is when a group that a box joins at that time has made way for the next.
func (f *groupFiller) leftAt(box boxLink, join time.Duration, c model.Channel, loops []model.Loop) time.Duration {
	var span int64
	for _, l := range loops {
		span = max(span, l.Period)
	}
	st, done, end := f.stream, join+c.Ticks(span), loops[len(loops)-1].End()
	if st.SplitsBlock(loops[0].First) || st.SplitsBlock(end) || st.WindowCap > 0 {
		// Another group brings the rest of a block, or the horizon puts it off, until it is due.
		done = max(done, box.delay+st.Due(end-1))
	}
	return done + f.options.Handover()
}
