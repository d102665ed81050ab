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
	reception wire.Reception
	sharers   []*Plan // this one included, if Shared
}

// newPlan has the verifier judge a schedule. It leaves the forecast to predict.
func newPlan(sc model.Scheme, st *model.Stream, s model.Schedule, o model.Options) (*Plan, error) {
	delay, _, err := model.LeastDelay(st, s)
	if err != nil {
		return nil, err
	}
	r := newReception(st, s, delay, o)
	p := &Plan{
		Scheme: sc.Name, Title: Title(st.Title), Schedule: fromModel(s),
		MaxWait: r.MaxWait(), MeanWait: r.MeanWait(),
		Outage:      model.OutageSurvived(st, s),
		ParityShare: float64(st.Geometry.Parity()) / float64(st.Geometry.Data()),
		stream:      st, reception: r,
	}
	for _, g := range r.Groups {
		if g.End > 0 {
			p.Groups++
			p.PayloadRate += st.BitRate(g.Tick)
		}
	}
	p.WireRate = p.PayloadRate * float64(st.PacketSize+wire.HeaderSize+wire.IPAndUDPHeaders) / float64(st.PacketSize)
	p.WaitBound = model.WaitBound(st.Deadlines.Duration(), p.PayloadRate/st.BitRate(st.Tick))
	if err := p.planPreloaded(s); err != nil {
		return nil, err
	}
	return p, nil
}

// Blocks is the geometry of the coded stream. Like Reception, it serves package headend.
func (p *Plan) Blocks() []wire.BlockRun { return p.stream.Geometry.Runs() }

// Reception is what the head-end announces, given the address of every channel.
func (p *Plan) Reception(channels []netip.AddrPort) wire.Reception {
	r := p.reception
	r.Groups = slices.Clone(r.Groups)
	for i := range r.Groups {
		r.Groups[i].Addr = channels[i]
	}
	r.Groups = slices.DeleteFunc(r.Groups, func(g wire.Group) bool { return g.End == 0 })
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
