package schedule

import (
	"cmp"
	"slices"
	"time"
)

const (
	// defaultGDBLink makes gdb GDB(4), the first of the family.
	defaultGDBLink = 3
	gdbOptions     = optChannels | optWait | optMaxBuffer
)

func gdbScheme() scheme {
	return scheme{
		name:    "gdb",
		summary: "Greedy Disk-conserving GDB(i), for a box that takes i − 1 channels; can cap the buffer",
		uses:    gdbOptions | optClientChannels,
		build: func(st *stream, o Options) (Schedule, error) {
			link := int(cmp.Or(o.ClientChannels, defaultGDBLink))
			if link < 1 {
				return Schedule{}, wrongOption("scheme gdb needs --client-channels of 1 or more")
			}
			return buildDiskConserving(st, o, gdbPartition(link+1), link)
		},
		meetsBuffer: true,
	}
}

func gdb3Scheme() scheme {
	return twoChannelScheme("gdb3", "GDB3, for a box that takes two channels; can cap the buffer", gdb3Partition)
}

func skyscraperScheme() scheme {
	return twoChannelScheme("skyscraper", "Skyscraper, for a box that takes two channels; can cap the buffer", skyscraperPartition)
}

func twoChannelScheme(name, summary string, next partition) scheme {
	build := func(st *stream, o Options) (Schedule, error) {
		if err := o.checkTwoChannels(); err != nil {
			return Schedule{}, err
		}
		return buildDiskConserving(st, o, next, 2)
	}
	return scheme{name: name, summary: summary, uses: gdbOptions | optClientChannels, build: build, meetsBuffer: true}
}

func gdbkScheme() scheme {
	return scheme{
		name:    "gdbk",
		summary: "GDB(K): doubling segments, for a box that takes every channel; can cap the buffer",
		uses:    gdbOptions,
		build: func(st *stream, o Options) (Schedule, error) {
			return buildDiskConserving(st, o, gdbkPartition, o.channels())
		},
		meetsBuffer: true,
	}
}

// diskConserving loops each segment on a channel at the title's rate. A box
// starts at a multiple of the unit and takes each segment in its last cycle before it is due.
type diskConserving struct {
	stream  *stream
	lengths []int
	unit    int64 // in ticks
	// idle is the ticks that end every cycle, in which a box hands its link over to the next segment.
	idle int64
	// headStart is the units by which the first segment comes before all others.
	headStart int64
}

// buildDiskConserving plans for a box that saves at most link segments at once.
func buildDiskConserving(st *stream, o Options, next partition, link int) (Schedule, error) {
	return withinLink(st, o, func(padded *stream, o Options) (Schedule, error) {
		enough := st.packets
		if padded != st { // a unit must hold the first block, and the last segment may double the units
			enough = ceilDiv(st.packets, 2*st.geometry.OfCoded(0).CodedEnd())
		}
		return capSegments(padded, o, next, link, min(enough, maxPages))
	})
}

// capSegments caps the segments as far as the buffer demands. It adds none once they have enough units.
func capSegments(st *stream, o Options, next partition, link, enough int) (Schedule, error) {
	cappedAt := func(limit int) diskConserving {
		return newDiskConserving(st, o, next.series(o.channels(), limit, enough), link)
	}
	free := cappedAt(maxPages)
	if o.MaxBuffer == 0 || o.MaxBuffer >= st.Size+int64(st.PacketSize) {
		return free.schedule(), nil
	}
	// The plan's forecast rounds up by its allowance and a packet, so leave room for that.
	room := int64(float64(o.MaxBuffer/int64(st.PacketSize))/bufferAllowance) - 2
	room -= int64((rateDrift(st) + o.margin() + time.Duration(link)*o.joinLead()) / st.tick)
	// A cap of two units holds less than a cap of one, so the search starts there.
	limit := 1 + mostFitting(slices.Max(free.lengths), func(n int) bool { return cappedAt(n+1).mostHeld() <= room })
	if limit == 1 {
		return Schedule{}, impossible("scheme %s cannot fit a buffer of %d bytes on %d channels; raise --max-buffer or --channels",
			o.Scheme, o.MaxBuffer, o.channels())
	}
	return cappedAt(limit).schedule(), nil
}

func newDiskConserving(st *stream, o Options, lengths []int, link int) diskConserving {
	d := diskConserving{stream: st, lengths: lengths}
	if len(lengths) > link {
		d.idle = int64(ceilDiv(o.handover(), st.tick))
	}
	d.unit = max(ceilDiv(int64(st.packets)+int64(len(lengths))*d.idle, int64(totalUnits(lengths))), d.idle+1)
	// The paper counts what a box saves to disk, and so leaves out the first segment. A link cannot.
	together, before := 0, 0
	for _, length := range lengths {
		if length > before {
			together++
		}
		before += length
	}
	if o.ClientChannels > 0 && float64(together) > o.ClientChannels {
		d.headStart = 1
	}
	return d
}

// mostHeld is the bound of the paper's theorem 3.3 in packets, and what a box holds through the idle ticks.
func (d diskConserving) mostHeld() int64 {
	return int64(max(slices.Max(d.lengths)-1, 1))*d.unit + int64(len(d.lengths))*d.idle
}

func (d diskConserving) schedule() Schedule {
	tick := d.stream.tick
	s := Schedule{Boundary: time.Duration(d.unit) * tick, Pages: totalUnits(d.lengths)}
	playsAt, first := d.headStart, 0
	for _, length := range d.lengths {
		if first == d.stream.packets {
			break
		}
		channel := Channel{Tick: tick}
		if first > 0 {
			channel.Join, channel.LastCycle = time.Duration(playsAt)*s.Boundary, true
		}
		period := int64(length) * d.unit
		count := int(min(period-d.idle, int64(d.stream.packets-first)))
		s.addRun(channel, first, count, period)
		playsAt, first = playsAt+int64(length), first+count
	}
	return s
}

// rateDrift is how far the deadlines stray from a constant rate, from the earliest
// to the latest. A box that is sent the title at its mean rate holds that much more.
func rateDrift(st *stream) time.Duration {
	var earliest, latest time.Duration
	for packet := range st.packets {
		block, sent := st.geometry.OfCoded(packet), time.Duration(packet)*st.tick
		played := st.Deadlines.Due(block.FirstData + min(packet-block.Coded+1, block.Data))
		earliest, latest = min(earliest, st.due(packet)-sent), max(latest, played-sent)
	}
	return latest - earliest
}
