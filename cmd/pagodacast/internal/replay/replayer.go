package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"net/netip"
	"net/url"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/measure"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// tracePoints is how many levels of its buffer a viewing keeps.
const tracePoints = 200

// replayer replays one viewing. It is in charge of:
//   - running a receiver as a coroutine, and reading its stream (this file);
//   - counting its stalls, less those that come only of the capture's end or its holes (stalls.go);
//   - making the viewing's run, with a verdict on each wait (conclude.go).
//
// If the capture does not tell enough to run a receiver, only the groups are measured.
type replayer struct {
	*viewing
	pass    *secondPass
	network network
	meters  []*meter // one for each membership of a data group
	run     report.Run
	output  io.Writer // if set, it takes the stream's bytes
	traced  bool      // whether the run gets a trace of its buffer

	// resume lets the receiver run until it next sleeps. It is nil while there is none.
	resume func() (struct{}, bool)
	stop   context.CancelFunc
	events chan receiver.Event
	// stream is nil unless the receiver has tuned in. Stats and failure are set when it ends.
	stream  *receiver.Stream
	stats   receiver.Stats
	failure error
	// halted says that the receiver has been told to stop, so its later events do not count.
	halted bool
	// starved says that the replay ended in a wait for a packet that never came.
	starved bool
	// gotZeros says that the receiver was given zeros for some payloads.
	gotZeros bool

	// askedAt is when the receiver first joined each group of each plan.
	askedAt map[plannedGroup]time.Duration
	// shed is when the box first shed a group, or never.
	shed   time.Duration
	stalls stallLog
	// holes counts the times that the capture lacked a packet for which the box did not wait.
	holes int
	// fetches counts the times that it lacked one which the repair server is taken to have sent.
	fetches int64

	// unreadableAt is when the title's pulse first named a revision that the capture does not give, or zero.
	unreadableAt time.Duration
	// fragments has a bit for each fragment of the announcement that has come since the box began to look.
	fragments uint64
	// repairServers are where the box would fetch repairs, under each revision. An address is not valid if the URL gives a name.
	repairServers []netip.AddrPort
}

// plannedGroup is a data group under the plan that a succession brought, or if that is nil under the viewing's first.
type plannedGroup struct {
	plannedBy *succession
	group     netip.Addr
}

func newReplayer(pass *secondPass, v *viewing) *replayer {
	r := &replayer{
		viewing: v,
		pass:    pass,
		network: network{now: v.tunedAt, dataSockets: map[netip.Addr]*socket{}, queuedBytes: &pass.queuedBytes},
		shed:    v.shedAt(),
		askedAt: map[plannedGroup]time.Duration{},
	}
	r.run.Capture = &report.Capture{
		Box:     v.boxName(),
		TunedIn: report.In(v.tunedAt - pass.survey.facts.First),
		Stalls:  []report.Finding{}, // never null in JSON
	}

	r.expect(v.title)
	for _, s := range v.followed {
		r.expect(s.to)
	}

	latest := map[plannedGroup]*meter{}
	for _, joined := range v.data {
		group := plannedGroup{joined.plannedBy, joined.group}
		if earlier, ok := latest[group]; ok {
			earlier.returned = true
		}
		m := &meter{dataMembership: joined, tolerance: max(joined.title.Reception.Margin/2, noticeable), plannedAt: never}
		latest[group] = m
		r.meters = append(r.meters, m)
	}
	return r
}

// expect prepares for the groups and the repair server of a revision.
func (r *replayer) expect(title *revision) {
	for _, g := range title.Reception.Groups {
		r.network.dataSocket(g.Addr.Addr())
	}
	if title.RepairURL != "" {
		r.repairServers = append(r.repairServers, serverOf(title.RepairURL))
	}
}

// planAt gives the revision that was on the air at a time, and the succession that brought its plan, if any did.
func (r *replayer) planAt(at time.Duration) (*revision, *succession) {
	for _, s := range slices.Backward(r.followed) {
		if s.heardAt <= at && s.changesGroups() {
			return s.to, s
		}
	}
	return r.title, nil
}

// receiversRevision is the one that the receiver goes by at present.
func (r *replayer) receiversRevision() *revision {
	for _, s := range r.followed {
		title, err := s.to.receiverTitle()
		if err == nil && title.Equal(r.stream.Title()) {
			return s.to
		}
	}
	return r.title
}

// serverOf gives the port of a URL, and its host if that is an address.
func serverOf(rawURL string) netip.AddrPort {
	u, err := url.Parse(rawURL)
	if err != nil || u.Host == "" {
		return netip.AddrPort{}
	}

	host, _ := netip.ParseAddr(u.Hostname())
	port := map[string]uint16{"http": 80, "https": 443}[u.Scheme]
	_, _ = fmt.Sscan(u.Port(), &port) // without one, the scheme's stands
	return netip.AddrPortFrom(host, port)
}

// note adds a remark to the viewing's run.
func (r *replayer) note(format string, args ...any) {
	r.run.Capture.Notes = append(r.run.Capture.Notes, fmt.Sprintf(format, args...))
}

// start sets the receiver up, if the capture and the user tell enough to run one.
func (r *replayer) start(ctx context.Context) {
	config := receiver.Config{
		Network:    &r.network,
		Pace:       true,
		NoRepair:   true,
		BufferSize: math.MaxInt64,
		OnStall:    r.pass.OnStall,
		Store: func(packetSize int, _ int64) (demux.Store, error) {
			return &spool{folder: r.pass.BufferDir, packetSize: packetSize, blank: r.pass.survey.mostBodiesCut()}, nil
		},
	}
	if !r.chooseStart(&config) {
		return
	}
	if r.restarted {
		r.note("The box went straight back to this title's first group. If that was a seek and not a tune-in, the figures are not the viewer's.")
	}

	r.events = make(chan receiver.Event, 4*wire.MaxGroups)
	config.Events = r.events
	ctx, r.stop = context.WithCancel(ctx)
	r.resume, _ = iter.Pull(func(yield func(struct{}) bool) {
		r.network.sleep = func(d time.Duration) {
			r.follow()
			if ctx.Err() == nil {
				r.network.now += d
				yield(struct{}{})
			}
		}
		r.play(ctx, config)
	})
}

// chooseStart has the receiver begin as the box did: cold, with an opening, or mid-title.
// It reports false if there is no telling how the box began.
func (r *replayer) chooseStart(config *receiver.Config) bool {
	if r.beganBeforeCapture() {
		r.noteUnderWay()
		return false
	}

	// Joining the group with the first bytes shows that a box lacked the opening, unless the plan is the same for all boxes.
	mayHoldOpening := r.title.Opening.Packets > 0 && (!r.cold() || r.title.Reception.Preloaded.Packets == 0)
	start := r.pass.Start
	switch {
	case r.pass.Preloaded && mayHoldOpening:
		r.network.preloaded = true
		r.gotZeros = true
		r.note("The opening is taken to be preloaded, as --preloaded says. The capture does not hold it, so there is no first picture.")
	case start > 0 && start < r.title.Deadlines.Duration():
		config.Start = start
		config.KeyFrames = true
		r.note("The viewing is taken to begin at %v, as --start says.", report.In(start))
	case !r.cold():
		r.note("The box never joined the group with the title's first bytes: it began mid-title, or held a preloaded opening. " +
			"The capture cannot tell which, so only its groups are measured; say which with --start or --preloaded.")
		return false
	}
	return true
}

// running reports whether there is a receiver that has not ended.
func (r *replayer) running() bool { return r.resume != nil }

// runUntil lets the receiver do all that it does before a time.
func (r *replayer) runUntil(at time.Duration) {
	for r.running() && r.network.now < at {
		_, asleep := r.resume()
		if !asleep {
			r.stop()
			r.resume = nil
		}
	}
}

// play is the body of the coroutine. It tunes in, reads the stream, and records how that ended.
func (r *replayer) play(ctx context.Context, config receiver.Config) {
	title, err := r.title.receiverTitle()
	if err != nil {
		r.failure = err
		return
	}
	r.stream, err = receiver.Tune(ctx, title, config)
	if err != nil {
		r.failure = err
		return
	}
	defer r.stream.Close()

	err = r.readStream(title.Duration() / tracePoints)
	r.follow()
	r.stats = r.stream.Stats()

	switch {
	case errors.Is(err, io.EOF), errors.Is(err, receiver.ErrChecksum) && r.gotZeros:
		r.run.Capture.Finished = true
	case errors.Is(err, receiver.ErrStore):
		r.pass.abort(err)
	case errors.Is(err, receiver.ErrTitleChanged):
		r.starved = true
		r.failure = errors.New("the head-end came back with another title of this name")
	case errors.Is(err, receiver.ErrNoData):
		r.failure = errors.New("the groups stayed silent until the receiver gave up")
	case ctx.Err() == nil:
		r.failure = err
	}
}

// readStream reads until the first error, which it returns.
func (r *replayer) readStream(traceEvery time.Duration) error {
	var first measure.FirstFrame
	var tracedAt time.Duration
	buffer := make([]byte, 64<<10)
	for {
		n, err := r.stream.Read(buffer)
		if !r.gotZeros {
			first.Watch(buffer[:n], r.stream, &r.run)
		}

		if r.output != nil && n > 0 {
			if _, err := r.output.Write(buffer[:n]); err != nil {
				r.pass.abort(err)
			}
		}
		if r.traced && n > 0 && r.network.now-tracedAt >= traceEvery {
			stats := r.stream.Stats()
			r.run.Buffer = append(r.run.Buffer, report.Level{Position: report.In(stats.Position), Bytes: stats.Buffer})
			tracedAt = r.network.now
		}

		if err != nil {
			return err
		}
	}
}

// metersFor lists the meters of the groups that carry a data packet's block.
func (r *replayer) metersFor(packet int) []*meter {
	var meters []*meter
	for _, m := range r.meters {
		if m.title.carries(m.plan, packet) {
			meters = append(meters, m)
		}
	}
	return meters
}

// timeDiscovery finds, from the headers alone, when the box had heard every fragment of the title's announcement.
func (r *replayer) timeDiscovery(at time.Duration, h wire.Header) {
	looking := r.run.Discover <= 0 && r.lookedAt <= at && at <= r.tunedAt
	if !looking || h.Content != r.title.Content {
		return
	}
	index, count := h.Number>>16, h.Number&0xffff
	if count == 0 || count > wire.MaxFragments {
		return
	}

	r.fragments |= 1 << index
	if r.fragments == 1<<count-1 {
		r.run.Discover = report.In(at - r.lookedAt)
	}
}

// countRepair counts a TCP segment if the title's repair server sent it to the box during the viewing.
func (r *replayer) countRepair(segment *capture.Packet) {
	fromServer := slices.ContainsFunc(r.repairServers, func(server netip.AddrPort) bool {
		fromHost := !server.Addr().IsValid() || server.Addr() == segment.From.Addr()
		return fromHost && segment.From.Port() == server.Port()
	})
	during := segment.At >= r.tunedAt-noticeable && segment.At < r.endedAt
	if !fromServer || !during || segment.To.Addr() != r.box {
		return
	}

	// The answers to leases come from the same server, and are smaller than any packet of a title.
	mayAnswerLease := r.title.DemandURL != "" && segment.Length <= wire.MinMTU/2
	if !mayAnswerLease {
		r.run.Capture.HTTPBytes += int64(segment.Length)
	}
}
