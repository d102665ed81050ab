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

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/measure"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// tracePoints is how many levels of its buffer a viewing keeps.
const tracePoints = 200

// viewing replays one visit.
type viewing struct {
	*visit
	world
	pass     *pass
	geometry *wire.Geometry
	meters   []*meter
	run      report.Run
	output   io.Writer
	traced   bool

	// resume lets the receiver run until it next sleeps. It is nil while there is none.
	resume func() (struct{}, bool)
	stop   context.CancelFunc
	events chan receiver.Event
	story

	// fragments has a bit for each one of the announcement that has come since the box began to look.
	fragments uint64
	// server is where the box would fetch repairs. Its address is not valid if the URL gives a name.
	server netip.AddrPort
	// blank says that the receiver is given zeros for some payloads.
	blank bool
}

func (p *pass) newViewing(visit *visit) *viewing {
	v := &viewing{visit: visit, pass: p, geometry: wire.NewGeometry(visit.title.Blocks), server: repairServer(visit.title)}
	v.world = world{now: v.tunedAt, lanes: map[netip.Addr]*socket{}, queued: &p.queued}
	v.run.Capture = &report.Capture{Box: v.box.String(), TunedIn: report.In(v.tunedAt - p.survey.facts.First), Stalls: []report.Finding{}}
	for _, g := range v.title.Reception.Groups {
		v.lane(g.Addr.Addr())
	}
	latest := map[netip.Addr]*meter{}
	for _, l := range v.legs {
		if v.lane(l.group); latest[l.group] != nil {
			latest[l.group].returned = true
		}
		v.meters = append(v.meters, &meter{leg: l, tolerance: max(v.title.Reception.Margin/2, noticeable), plannedAt: never})
		latest[l.group] = v.meters[len(v.meters)-1]
	}
	return v
}

func repairServer(e *edition) netip.AddrPort {
	u, err := url.Parse(e.RepairURL)
	if err != nil || u.Host == "" {
		return netip.AddrPort{}
	}
	host, _ := netip.ParseAddr(u.Hostname())
	port := map[string]uint16{"http": 80, "https": 443}[u.Scheme]
	_, _ = fmt.Sscan(u.Port(), &port) // without one, the scheme's stands
	return netip.AddrPortFrom(host, port)
}

func (v *viewing) note(format string, args ...any) {
	v.run.Capture.Notes = append(v.run.Capture.Notes, fmt.Sprintf(format, args...))
}

// start sets the receiver up, if the capture and the user tell enough to run one.
func (v *viewing) start(ctx context.Context) {
	told := &v.pass.Replay
	config := receiver.Config{
		Network: &v.world, Pace: true, NoRepair: true, BufferSize: math.MaxInt64, OnStall: told.OnStall,
		Store: func(size int, _ int64) (demux.Store, error) {
			return &spool{folder: told.BufferDir, size: size, blank: v.pass.survey.snapped > v.pass.survey.datagrams/2}, nil
		},
	}
	switch {
	case v.inherited():
		v.note("The box was already viewing when the capture began, so only its groups are measured, from its first report on.")
		return
	case told.Preloaded && v.title.Opening.Packets > 0 && (!v.cold() || v.title.Reception.Preloaded.Packets == 0):
		v.preloaded, v.blank = true, true
		v.note("The opening is taken to be preloaded, as --preloaded says. The capture does not hold it, so there is no first picture.")
	case told.Start > 0 && told.Start < v.title.Deadlines.Duration():
		config.Start, config.KeyFrames = told.Start, true
		v.note("The viewing is taken to begin at %v, as --start says.", report.In(told.Start))
	case !v.cold():
		v.note("The box never joined the group with the title's first bytes: it began mid-title, or held a preloaded opening. " +
			"The capture cannot tell which, so only its groups are measured; say which with --start or --preloaded.")
		return
	}
	if v.again {
		v.note("The box went straight back to this title's first group. If that was a seek and not a tune-in, the figures are not the viewer's.")
	}
	v.events = make(chan receiver.Event, 4*wire.MaxGroups)
	config.Events = v.events
	ctx, v.stop = context.WithCancel(ctx)
	v.resume, _ = iter.Pull(func(yield func(struct{}) bool) {
		v.sleep = func(d time.Duration) {
			if v.follow(); ctx.Err() == nil {
				v.now += d
				yield(struct{}{})
			}
		}
		v.play(ctx, config)
	})
}

// runUntil lets the receiver do all that it does before a time.
func (v *viewing) runUntil(at time.Duration) {
	for v.resume != nil && v.now < at {
		if _, more := v.resume(); !more {
			v.stop()
			v.resume = nil
		}
	}
}

func (v *viewing) play(ctx context.Context, config receiver.Config) {
	title, err := v.title.title()
	if err == nil {
		v.stream, err = receiver.Tune(ctx, title, config)
	}
	if err != nil {
		v.failure = err
		return
	}
	defer v.stream.Close()
	var first measure.FirstFrame
	var tracedAt time.Duration
	for buffer := make([]byte, 64<<10); err == nil; {
		var n int
		if n, err = v.stream.Read(buffer); !v.blank {
			first.Watch(buffer[:n], v.stream, &v.run)
		}
		if v.output != nil && n > 0 {
			if _, failed := v.output.Write(buffer[:n]); failed != nil {
				v.pass.abort(failed)
			}
		}
		if v.traced && n > 0 && v.now-tracedAt >= title.Duration()/tracePoints {
			stats := v.stream.Stats()
			tracedAt, v.run.Buffer = v.now, append(v.run.Buffer, report.Level{Position: report.In(stats.Position), Bytes: stats.Buffer})
		}
	}
	v.follow()
	v.stats = v.stream.Stats()
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, receiver.ErrChecksum) && v.blank:
		v.run.Capture.Finished = true
	case errors.Is(err, receiver.ErrStore):
		v.pass.abort(err)
	case errors.Is(err, receiver.ErrNoData):
		v.failure = errors.New("the groups stayed silent until the receiver gave up")
	case ctx.Err() == nil:
		v.failure = err
	}
}

// carriers are the box's stays in the groups that carry a data packet's block.
func (v *viewing) carriers(packet int) []*meter {
	block := v.geometry.OfData(min(packet, v.geometry.Data()-1))
	return slices.DeleteFunc(slices.Clone(v.meters), func(m *meter) bool { return !carries(m.plan, block) })
}

func carries(g wire.Group, b wire.Block) bool { return g.First < b.CodedEnd() && b.Coded < g.End }

// hearFragment times discovery by the headers of the title's announcement.
func (v *viewing) hearFragment(at time.Duration, h wire.Header) {
	count := h.Number & 0xffff
	if v.run.Discover > 0 || at < v.lookedAt || at > v.tunedAt || h.Content != v.title.Content || count == 0 || count > wire.MaxFragments {
		return
	}
	if v.fragments |= 1 << (h.Number >> 16); v.fragments == 1<<count-1 {
		v.run.Discover = report.In(at - v.lookedAt)
	}
}
