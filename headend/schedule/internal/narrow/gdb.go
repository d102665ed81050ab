package narrow

import (
	"cmp"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

const (
	// defaultGDBLink makes gdb GDB(4), the first of the family.
	defaultGDBLink = 3
	gdbOptions     = model.OptChannels | model.OptWait | model.OptMaxBuffer
)

func gdbScheme() model.Scheme {
	return model.Scheme{
		Name:    "gdb",
		Summary: "Greedy Disk-conserving GDB(i), for a box that takes i − 1 channels; can cap the buffer",
		Uses:    gdbOptions | model.OptClientChannels,
		Build: func(st *model.Stream, o model.Options) (model.Schedule, error) {
			link := int(cmp.Or(o.ClientChannels, defaultGDBLink))
			if link < 1 {
				return model.Schedule{}, model.WrongOption("scheme gdb needs --client-channels of 1 or more")
			}
			return buildDiskConserving(st, o, gdbPartition(link+1), link)
		},
		MeetsBuffer: true,
	}
}

func gdb3Scheme() model.Scheme {
	return twoChannelScheme("gdb3", "GDB3, for a box that takes two channels; can cap the buffer", gdb3Partition)
}

func skyscraperScheme() model.Scheme {
	return twoChannelScheme("skyscraper", "Skyscraper, for a box that takes two channels; can cap the buffer", skyscraperPartition)
}

func twoChannelScheme(name, summary string, next partition) model.Scheme {
	build := func(st *model.Stream, o model.Options) (model.Schedule, error) {
		if err := checkTwoChannels(o); err != nil {
			return model.Schedule{}, err
		}
		return buildDiskConserving(st, o, next, 2)
	}
	return model.Scheme{Name: name, Summary: summary, Uses: gdbOptions | model.OptClientChannels, Build: build, MeetsBuffer: true}
}

func gdbkScheme() model.Scheme {
	return model.Scheme{
		Name:    "gdbk",
		Summary: "GDB(K): doubling segments, for a box that takes every channel; can cap the buffer",
		Uses:    gdbOptions,
		Build: func(st *model.Stream, o model.Options) (model.Schedule, error) {
			return buildDiskConserving(st, o, gdbkPartition, o.ChannelCount())
		},
		MeetsBuffer: true,
	}
}

// diskConserving loops each segment on a channel at the title's rate. A box
// starts at a multiple of the unit and takes each segment in its last cycle before it is due.
type diskConserving struct {
	stream  *model.Stream
	lengths []int
	unit    int64 // in ticks
	// idle is the ticks that end every cycle, in which a box hands its link over to the next segment.
	idle int64
	// headStart is the units by which the first segment comes before all others.
	headStart int64
}

// buildDiskConserving plans for a box that saves at most link segments at once.
func buildDiskConserving(st *model.Stream, o model.Options, next partition, link int) (model.Schedule, error) {
	return model.WithinLink(st, o, func(padded *model.Stream, o model.Options) (model.Schedule, error) {
		enough := st.Packets
		if padded != st { // a unit must hold the first block, and the last segment may double the units
			enough = model.CeilDiv(st.Packets, 2*st.Geometry.OfCoded(0).CodedEnd())
		}
		return capSegments(padded, o, next, link, min(enough, model.MaxPages))
	})
}

// capSegments caps the segments as far as the buffer demands. It adds none once they have enough units.
func capSegments(st *model.Stream, o model.Options, next partition, link, enough int) (model.Schedule, error) {
	cappedAt := func(limit int) diskConserving {
		return newDiskConserving(st, o, next.series(o.ChannelCount(), limit, enough), link)
	}
	free := cappedAt(model.MaxPages)
	if o.MaxBuffer == 0 || o.MaxBuffer >= st.Size+int64(st.PacketSize) {
		return free.schedule(), nil
	}
	// The plan's forecast rounds up by its allowance and a packet, so leave room for that.
	room := int64(float64(o.MaxBuffer/int64(st.PacketSize))/model.BufferAllowance) - 2
	room -= int64((rateDrift(st) + o.FullMargin() + time.Duration(link)*o.JoinLead()) / st.Tick)
	// A cap of two units holds less than a cap of one, so the search starts there.
	limit := 1 + model.MostFitting(slices.Max(free.lengths), func(n int) bool { return cappedAt(n+1).mostHeld() <= room })
	if limit == 1 {
		return model.Schedule{}, model.Impossible("scheme %s cannot fit a buffer of %d bytes on %d channels; raise --max-buffer or --channels",
			o.Scheme, o.MaxBuffer, o.ChannelCount())
	}
	return cappedAt(limit).schedule(), nil
}

func newDiskConserving(st *model.Stream, o model.Options, lengths []int, link int) diskConserving {
	d := diskConserving{stream: st, lengths: lengths}
	if len(lengths) > link {
		d.idle = int64(model.CeilDiv(o.Handover(), st.Tick))
	}
	d.unit = max(model.CeilDiv(int64(st.Packets)+int64(len(lengths))*d.idle, int64(totalUnits(lengths))), d.idle+1)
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

func (d diskConserving) schedule() model.Schedule {
	tick := d.stream.Tick
	s := model.Schedule{Boundary: time.Duration(d.unit) * tick, Pages: totalUnits(d.lengths)}
	playsAt, first := d.headStart, 0
	for _, length := range d.lengths {
		if first == d.stream.Packets {
			break
		}
		channel := model.Channel{Tick: tick}
		if first > 0 {
			channel.Join, channel.LastCycle = time.Duration(playsAt)*s.Boundary, true
		}
		period := int64(length) * d.unit
		count := int(min(period-d.idle, int64(d.stream.Packets-first)))
		s.AddRun(channel, first, count, period)
		playsAt, first = playsAt+int64(length), first+count
	}
	return s
}

// rateDrift is how far the deadlines stray from a constant rate, from the earliest
// to the latest. A box that is sent the title at its mean rate holds that much more.
func rateDrift(st *model.Stream) time.Duration {
	var earliest, latest time.Duration
	for packet := range st.Packets {
		block, sent := st.Geometry.OfCoded(packet), time.Duration(packet)*st.Tick
		played := st.Deadlines.Due(block.FirstData + min(packet-block.Coded+1, block.Data))
		earliest, latest = min(earliest, st.Due(packet)-sent), max(latest, played-sent)
	}
	return latest - earliest
}
