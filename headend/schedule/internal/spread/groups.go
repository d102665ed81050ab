package spread

import (
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// groupsPerLimitedChannel makes groups slower under a client limit, so that the link is freed in finer steps.
const groupsPerLimitedChannel = 4

// groupLayout says into how many groups a bandwidth is cut, and how many of them a box takes at once.
type groupLayout struct {
	groups, atOnce int
	// limitedRate is the rate, in channels, at which atOnce groups fill a limited
	// link exactly. It is zero if the link takes all the groups.
	limitedRate float64
}

func newGroupLayout(options model.Options, bandwidth float64) groupLayout {
	limited := options.ClientChannels > 0 && options.ClientChannels < bandwidth
	groups := options.Channels
	if groups == 0 {
		groups = int(math.Ceil(bandwidth))
		if limited {
			groups = min(groups*groupsPerLimitedChannel, model.MaxChannels)
		}
	}

	if !limited {
		return groupLayout{groups: groups, atOnce: groups}
	}
	atOnce := max(int(float64(groups)*options.ClientChannels/bandwidth), 1)
	return groupLayout{groups: groups, atOnce: atOnce, limitedRate: options.ClientChannels / float64(atOnce)}
}

// withOpening makes room for an opening that needs about that fraction of
// the bandwidth, and says how many groups the opening may take.
func (l groupLayout) withOpening(fraction float64) (layout groupLayout, openingGroups int) {
	if l.limitedRate > 0 {
		// The opening's last group runs below the limited rate, so one more group is needed.
		l.groups = min(l.groups+1, model.MaxChannels)
		return l, l.groups - 1
	}

	// The opening and the rest each get at least one group.
	l.groups = max(l.groups, 2)
	l.atOnce = l.groups
	inProportion := int(math.Round(min(fraction, 1) * float64(l.groups)))
	return l, min(max(inProportion, 1), l.groups-1)
}

// rates divides a bandwidth among at most that many groups. On a limited link
// all but the last run at the limited rate, and the last takes what they leave.
func (l groupLayout) rates(bandwidth float64, groups int) []float64 {
	if l.limitedRate == 0 {
		return slices.Repeat([]float64{bandwidth / float64(groups)}, groups)
	}

	var rates []float64
	negligible := l.limitedRate / 100
	for left := bandwidth; len(rates) < groups && left > negligible; left -= l.limitedRate {
		rates = append(rates, min(l.limitedRate, left))
	}
	return rates
}

// boxLink follows the link of one kind of box through its groups. Its times count from the box's origin.
type boxLink struct {
	delay time.Duration // to the first byte
	// freeAt has an entry for each group that the link takes at once: when that part of it can take another.
	freeAt []time.Duration
	// timeToHear is the longest tick of the groups that the box joins at
	// once. It knows its origin only when it has heard them all.
	timeToHear time.Duration
}

// nextJoin is when the box has room for another group.
func (b *boxLink) nextJoin() time.Duration { return slices.Min(b.freeAt) }

// occupy gives the part of the link that is free first to a group, until that time.
func (b *boxLink) occupy(until time.Duration) {
	first := slices.Index(b.freeAt, b.nextJoin())
	b.freeAt[first] = until
}

// groupFiller builds a schedule one group at a time. It is in charge of:
//   - giving each group the next packets, as many as a [laneFiller] can place on it;
//   - choosing when each group is joined, which under a client limit is when an earlier one has been left;
//   - doing so both for a cold box, which holds nothing, and for one that holds the opening.
type groupFiller struct {
	stream          *model.Stream
	options         model.Options
	cold, preloaded boxLink
	schedule        model.Schedule
	next            int // the first packet that is not placed
}

func newGroupFiller(stream *model.Stream, options model.Options, delay time.Duration, layout groupLayout) *groupFiller {
	return &groupFiller{
		stream:    stream,
		options:   options,
		cold:      boxLink{delay: delay, freeAt: make([]time.Duration, layout.atOnce)},
		preloaded: boxLink{delay: -stream.Preload.Lead, freeAt: make([]time.Duration, layout.atOnce)},
	}
}

// fill adds groups of those rates until the packets before end are placed, and reports whether they are.
func (f *groupFiller) fill(rates []float64, end int) bool {
	// If a box takes one group at a time, no other can bring the rest of a block.
	wholeBlocks := len(f.cold.freeAt) == 1 && len(rates) > 1
	for _, rate := range rates {
		if f.next == end || !f.heardInTime(rate) {
			break
		}
		added := f.add(rate, end, wholeBlocks)
		if !added {
			break
		}
	}
	return f.next == end
}

// heardInTime reports whether the next group may be that slow. An opening, or what follows
// it, can be so short that it would fit a group whose first datagram comes after the wait.
func (f *groupFiller) heardInTime(rate float64) bool {
	if f.stream.Opening == 0 {
		return true
	}
	longestTick := min(f.cold.delay+f.cold.nextJoin(), wire.MaxTick)
	return rate*float64(longestTick) > float64(f.stream.Tick)
}

// add fills one more group with packets before end, and reports whether it carries any.
func (f *groupFiller) add(rate float64, end int, wholeBlocks bool) bool {
	// Past the opening, the windows must suit whichever kind of box has less time.
	channel := model.Channel{Tick: f.stream.TickAt(rate)}
	channel.Join = f.join(&f.cold, channel.Tick)
	delay := f.cold.delay - channel.Join
	pastOpening := f.stream.HasRest() && f.next >= f.stream.Opening
	if pastOpening {
		channel.PreloadedJoin = f.join(&f.preloaded, channel.Tick)
		delay = min(delay, f.preloaded.delay-channel.PreloadedJoin)
	}

	lanes := laneFiller{stream: f.stream, channel: len(f.schedule.Channels), tick: channel.Tick, delay: delay, end: end}
	loops := lanes.fill(f.next)
	if wholeBlocks && len(loops) > 0 {
		loops = lanes.inWholeBlocks(loops)
	}
	if len(loops) == 0 {
		return false
	}

	f.cold.occupy(f.freedAt(f.cold, channel.Join, channel, loops))
	if pastOpening {
		f.preloaded.occupy(f.freedAt(f.preloaded, channel.PreloadedJoin, channel, loops))
	}

	f.schedule.Channels = append(f.schedule.Channels, channel)
	f.schedule.Loops = append(f.schedule.Loops, loops...)
	f.schedule.Pages = len(f.schedule.Loops)
	f.next = loops[len(loops)-1].End()
	return true
}

// join is when a box joins the next group, which has that tick. It keeps the box's timeToHear up to date.
func (f *groupFiller) join(box *boxLink, tick time.Duration) time.Duration {
	join := box.nextJoin()
	if join == 0 {
		box.timeToHear = max(box.timeToHear, tick)
		return 0
	}
	if f.stream.Opening == 0 {
		return join
	}

	// A join that comes before the box could ask for it makes the reception plan add a warm-up.
	// A preloaded box cannot wait for one, and an opening's slow group would make a cold box's
	// long. So with an opening, a join leaves the box time to find its origin and then to ask.
	return max(join, box.timeToHear+f.options.JoinLead())
}

// freedAt is when a group that a box joins at that time has made way for the next.
func (f *groupFiller) freedAt(box boxLink, join time.Duration, channel model.Channel, loops []model.Loop) time.Duration {
	var span int64
	for _, l := range loops {
		span = max(span, l.Period)
	}
	done := join + channel.Ticks(span)

	// The box may have to stay until the group's last packet is due, if another
	// group brings the rest of a block, or if the horizon puts off keeping packets.
	first := loops[0].First
	end := loops[len(loops)-1].End()
	splitsBlock := f.stream.SplitsBlock(first) || f.stream.SplitsBlock(end)
	if splitsBlock || f.stream.WindowCap > 0 {
		done = max(done, box.delay+f.stream.Due(end-1))
	}
	return done + f.options.Handover()
}
