package schedule

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/headend/schedule/internal/slotted"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Plan is a verified schedule for one title, with what it costs and promises.
// Rates are in bits a second.
type Plan struct {
	Scheme   string
	Title    Title
	Schedule Schedule
	// Shared says that the channels also carry the other plans of the same [Share] call.
	Shared bool

	// MaxWait and MeanWait run from the moment the groups flow to the first byte.
	MaxWait, MeanWait time.Duration
	// WaitBound is the least wait of any fixed-delay scheme with this bandwidth,
	// for a constant bit rate and with no margin.
	WaitBound time.Duration
	// Outage is a silence that the parity covers at any moment.
	Outage time.Duration
	// Groups is the number of channels that carry the title.
	Groups int
	// PayloadRate is what those channels send, parity included. WireRate adds
	// the pagodacast, UDP and IP headers.
	PayloadRate, WireRate float64
	// ParityShare is the parity over the title's size.
	ParityShare float64
	// ClientPeakRate is the most payload that flows to a box at once.
	ClientPeakRate float64
	// PeakBuffer is the most bytes that a box playing on time holds, preloaded or not.
	PeakBuffer int64

	// PreloadBytes is the size of the opening, which is zero without [Options.Preload].
	PreloadBytes int64
	// PreloadedWait and PreloadedPeakRate are MaxWait and ClientPeakRate for a box
	// that holds the opening. Without one, they equal those.
	PreloadedWait     time.Duration
	PreloadedPeakRate float64

	stream    *model.Stream
	reception wire.Reception // with a group for every channel, and no addresses
	sharers   []*Plan        // if Shared, all the plans on these channels, this one included
}

// newPlan has the verifier judge a schedule, and derives its costs and promises.
// It leaves out what a box will hold and take in, which is slow to find: predict adds that.
func newPlan(scheme model.Scheme, stream *model.Stream, s model.Schedule, options model.Options) (*Plan, error) {
	delay, _, err := model.LeastDelay(stream, s)
	if err != nil {
		return nil, err
	}
	reception := newReception(stream, s, delay, options)

	plan := &Plan{
		Scheme:      scheme.Name,
		Title:       Title(stream.Title),
		Schedule:    fromModel(s),
		MaxWait:     reception.MaxWait(),
		MeanWait:    reception.MeanWait(),
		Outage:      model.OutageSurvived(stream, s),
		ParityShare: float64(stream.Geometry.Parity()) / float64(stream.Geometry.Data()),
		stream:      stream,
		reception:   reception,
	}

	for _, g := range reception.Groups {
		if !isEmpty(g) {
			plan.Groups++
			plan.PayloadRate += stream.BitRate(g.Tick)
		}
	}
	datagramSize := stream.PacketSize + wire.HeaderSize + wire.IPAndUDPHeaders
	plan.WireRate = plan.PayloadRate * float64(datagramSize) / float64(stream.PacketSize)
	channels := plan.PayloadRate / stream.BitRate(stream.Tick)
	plan.WaitBound = model.WaitBound(stream.Deadlines.Duration(), channels)

	if err := plan.planPreloaded(s); err != nil {
		return nil, err
	}
	return plan, nil
}

// Blocks is the geometry of the coded stream: the data and parity packets in each run of blocks.
//
// Deprecated: Blocks hands out an internal type, which only this module needs. It keeps
// working. Use [Plan.ParityShare] and [Plan.Outage] for what the parity costs and covers.
func (p *Plan) Blocks() []wire.BlockRun { return p.stream.Geometry.Runs() }

// Reception is what the head-end announces, given the address of every channel.
//
// Deprecated: Reception hands out an internal type, which only this module needs. It keeps
// working. Use [Plan.MaxWait], [Plan.MeanWait], [Plan.PreloadedWait] and [Plan.PeakBuffer]
// for what a box is promised, and [Plan.Schedule] for each channel's tick, join and packets.
func (p *Plan) Reception(channels []netip.AddrPort) wire.Reception {
	r := p.reception
	r.Groups = slices.Clone(r.Groups)
	for i := range r.Groups {
		r.Groups[i].Addr = channels[i]
	}
	r.Groups = slices.DeleteFunc(r.Groups, isEmpty)
	return r
}

// Tree is the schedule in the papers' parenthesis notation, one channel a line,
// as [Options.Tree] takes it. A shared plan gives the tree of all its titles.
// A scheme that does not send equal pages in slots has none: the error wraps [ErrOption].
func (p *Plan) Tree() (string, error) {
	if p.Schedule.pagePackets == 0 {
		return "", model.WrongOption("scheme %s has no tree, as it does not send equal pages in slots; choose one that does, such as gfdpb", p.Scheme)
	}

	var leaves []slotted.TreeLeaf
	if !p.Shared {
		leaves = slotted.TreeLeaves(p.Schedule.toModel(), 0)
	}
	for i, sharer := range p.sharers {
		leaves = append(leaves, slotted.TreeLeaves(sharer.Schedule.toModel(), i+1)...)
	}
	return slotted.FormatTrees(leaves, len(p.Schedule.Channels))
}
