package narrow

import (
	"cmp"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// These are the schemes of Gao, Kurose and Towsley, "Efficient Schemes for Broadcasting Popular
// Videos". They cut a title into segments, which are pages of unequal length: each is a whole
// number of units, and the first is one. The schemes differ only in the series of those lengths.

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
		Build: func(stream *model.Stream, options model.Options) (model.Schedule, error) {
			link := int(cmp.Or(options.ClientChannels, defaultGDBLink))
			if link < 1 {
				return model.Schedule{}, model.WrongOption("scheme gdb needs --client-channels of 1 or more")
			}
			return buildDiskConserving(stream, options, gdbPartition(link+1), link)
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
	return model.Scheme{
		Name:    name,
		Summary: summary,
		Uses:    gdbOptions | model.OptClientChannels,
		Build: func(stream *model.Stream, options model.Options) (model.Schedule, error) {
			if err := checkTwoChannels(options); err != nil {
				return model.Schedule{}, err
			}
			return buildDiskConserving(stream, options, next, 2)
		},
		MeetsBuffer: true,
	}
}

func gdbkScheme() model.Scheme {
	return model.Scheme{
		Name:    "gdbk",
		Summary: "GDB(K): doubling segments, for a box that takes every channel; can cap the buffer",
		Uses:    gdbOptions,
		Build: func(stream *model.Stream, options model.Options) (model.Schedule, error) {
			return buildDiskConserving(stream, options, gdbkPartition, options.ChannelCount())
		},
		MeetsBuffer: true,
	}
}

// buildDiskConserving plans for a box that saves at most link segments at once.
func buildDiskConserving(stream *model.Stream, options model.Options, next partition, link int) (model.Schedule, error) {
	return model.WithinLink(stream, options, func(padded *model.Stream, options model.Options) (model.Schedule, error) {
		enoughUnits := stream.Packets
		if padded != stream {
			// The channels must end between blocks, so a unit must hold
			// the first block. The last segment may double the units.
			firstBlock := stream.Geometry.OfCoded(0).CodedEnd()
			enoughUnits = model.CeilDiv(stream.Packets, 2*firstBlock)
		}
		return capSegments(padded, options, next, link, min(enoughUnits, model.MaxPages))
	})
}

// capSegments caps the segments' length as far as the buffer demands. It adds no segment once they have enough units.
func capSegments(stream *model.Stream, options model.Options, next partition, link, enoughUnits int) (model.Schedule, error) {
	cappedAt := func(limit int) diskConserving {
		return newDiskConserving(stream, options, next.series(options.ChannelCount(), limit, enoughUnits), link)
	}
	uncapped := cappedAt(model.MaxPages)
	if options.MaxBuffer == 0 || options.MaxBuffer >= stream.Size+int64(stream.PacketSize) {
		return uncapped.schedule(), nil
	}

	// A cap of two units holds less than a cap of one, so the search starts there.
	room := roomForSegments(stream, options, link)
	limit := 1 + model.MostFitting(slices.Max(uncapped.lengths), func(n int) bool { return cappedAt(n+1).mostHeld() <= room })
	if limit == 1 {
		return model.Schedule{}, model.Impossible("scheme %s cannot fit a buffer of %d bytes on %d channels; raise --max-buffer or --channels",
			options.Scheme, options.MaxBuffer, options.ChannelCount())
	}
	return cappedAt(limit).schedule(), nil
}

// roomForSegments is the packets of a box's buffer that are left for [diskConserving.mostHeld].
func roomForSegments(stream *model.Stream, options model.Options, link int) int64 {
	// The plan's forecast rounds up by its allowance and a packet, so leave room for that.
	packets := options.MaxBuffer / int64(stream.PacketSize)
	room := int64(float64(packets)/model.BufferAllowance) - 2

	// A box also holds what comes early because of an uneven bit rate, the margin and its early joins.
	early := rateDrift(stream) + options.FullMargin() + time.Duration(link)*options.JoinLead()
	return room - int64(early/stream.Tick)
}

// rateDrift is how far the deadlines stray from a constant rate, from the earliest
// to the latest. A box that is sent the title at its mean rate holds that much more.
func rateDrift(stream *model.Stream) time.Duration {
	var earliest, latest time.Duration
	for packet := range stream.Packets {
		sent := time.Duration(packet) * stream.Tick
		block := stream.Geometry.OfCoded(packet)
		played := stream.Deadlines.Due(block.FirstData + min(packet-block.Coded+1, block.Data))
		earliest = min(earliest, stream.Due(packet)-sent)
		latest = max(latest, played-sent)
	}
	return latest - earliest
}

// diskConserving loops each segment on a channel at the title's rate. A box
// starts at a multiple of the unit and takes each segment in its last cycle before it is due.
type diskConserving struct {
	stream  *model.Stream
	lengths []int // of the segments, in units
	unit    int64 // in ticks
	// idle is the ticks that end every cycle, in which a box hands its link over to the next segment.
	idle int64
	// headStart is the units by which the first segment comes before all others.
	headStart int64
}

func newDiskConserving(stream *model.Stream, options model.Options, lengths []int, link int) diskConserving {
	d := diskConserving{stream: stream, lengths: lengths}
	if len(lengths) > link {
		d.idle = int64(model.CeilDiv(options.Handover(), stream.Tick))
	}

	ticks := int64(stream.Packets) + int64(len(lengths))*d.idle
	d.unit = max(model.CeilDiv(ticks, int64(totalUnits(lengths))), d.idle+1)

	// The paper counts what a box saves to disk, and so leaves out the first segment. A link cannot.
	if options.ClientChannels > 0 && float64(segmentsAtOrigin(lengths)) > options.ClientChannels {
		d.headStart = 1
	}
	return d
}

// segmentsAtOrigin is the most segments that a box takes together at its origin. They are
// those that are longer than all before them, whose last cycle may therefore begin that early.
func segmentsAtOrigin(lengths []int) int {
	segments := 0
	unitsBefore := 0
	for _, length := range lengths {
		if length > unitsBefore {
			segments++
		}
		unitsBefore += length
	}
	return segments
}

// mostHeld is the most packets that a box holds: the bound of the paper's
// theorem 3.3, and what it holds through the idle ticks.
func (d diskConserving) mostHeld() int64 {
	units := max(slices.Max(d.lengths)-1, 1)
	return int64(units)*d.unit + int64(len(d.lengths))*d.idle
}

func (d diskConserving) schedule() model.Schedule {
	s := model.Schedule{Boundary: time.Duration(d.unit) * d.stream.Tick, Pages: totalUnits(d.lengths)}
	playsAt := d.headStart // in units from the origin
	first := 0
	for _, length := range d.lengths {
		if first == d.stream.Packets {
			break
		}

		channel := model.Channel{Tick: d.stream.Tick}
		if first > 0 {
			channel.Join = time.Duration(playsAt) * s.Boundary
			channel.LastCycle = true
		}
		period := int64(length) * d.unit
		count := int(min(period-d.idle, int64(d.stream.Packets-first)))
		s.AddChannel(channel, first, count, period)

		playsAt += int64(length)
		first += count
	}
	return s
}
