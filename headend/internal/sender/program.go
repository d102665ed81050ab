package sender

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

var errOtherPlan = errors.New("the plan was made for another title")

// Program is a title with its plan and its parity. It is made by [Prepare], given its groups by
// [Sender.Assign], and put on the air by [Sender.Put]. Only its atomic fields change after that.
type Program struct {
	Title *title.Title
	Plan  *schedule.Plan
	// Supervised says that a library takes the program away when its file changes, so that a change is no fault.
	Supervised bool

	id      string
	coded   *title.CodedStream
	opening wire.Opening

	// channels has a group for each channel of the plan, and groups only those that the program announces.
	channels, groups []*dataGroup
	// announcement lacks the URLs and the guide, which metadata adds.
	announcement wire.Announcement
	metadata     atomic.Pointer[metadata]

	reads     diskReads
	stopCause atomic.Pointer[error]
	stopped   chan struct{} // closed once stopCause is set
}

// Prepare does the slow part of putting a title on the air, which needs no groups.
// The caller closes a program that it does not then give to [Sender.Put].
func Prepare(ctx context.Context, t *title.Title, plan *schedule.Plan) (*Program, error) {
	if plan.Title.Deadlines.Packets() != t.Timing.Deadlines.Packets() {
		return nil, errOtherPlan
	}

	opening, err := t.Opening(ctx, plan)
	if err != nil {
		return nil, err
	}
	coded, err := t.OpenCoded(ctx, plan.Blocks())
	if err != nil {
		return nil, err
	}

	p := &Program{Title: t, Plan: plan, id: t.ID(), coded: coded, opening: opening, stopped: make(chan struct{})}
	p.reads.readers = make(chan struct{}, mostReads)
	return p, nil
}

// CheckGroups refuses a plan with more groups than can be sent.
func CheckGroups(plan *schedule.Plan) error {
	if plan.Groups > groups.MaxPerTitle {
		return fmt.Errorf("the plan has %d groups and at most %d can be sent; use fewer pages, or scheme gcb or spread", plan.Groups, groups.MaxPerTitle)
	}
	return nil
}

// Announcement is what the program announces at present. Its slices must not be changed.
func (p *Program) Announcement() wire.Announcement { return p.metadata.Load().announcement }

// GuidePart returns the part or subtitle of the present guide that has a hash, which is given in hexadecimal.
func (p *Program) GuidePart(hash string) (part wire.GuidePart, body []byte, ok bool) {
	m := p.metadata.Load()
	for _, part := range m.announcement.Guide {
		if part.SHA256.String() == hash {
			return part, m.title.Guide[part.Kind], true
		}
	}
	for _, subtitle := range m.title.Subtitles {
		if subtitle.SHA256.String() == hash {
			return subtitle.Part(), subtitle.Body, true
		}
	}
	return wire.GuidePart{}, nil, false
}

// Groups are the data groups that the program announces, in order.
func (p *Program) Groups() (addrs []netip.AddrPort) {
	for _, group := range p.groups {
		addrs = append(addrs, group.addr)
	}
	return addrs
}

// Stopped is closed when the program stops, and [Program.StopCause] then says why.
func (p *Program) Stopped() <-chan struct{} { return p.stopped }

// StopCause is why the program has stopped, or nil while it runs.
func (p *Program) StopCause() error {
	if cause := p.stopCause.Load(); cause != nil {
		return *cause
	}
	return nil
}

func (p *Program) isStopped() bool { return p.stopCause.Load() != nil }

func (p *Program) isRunning() bool { return !p.isStopped() }

// isReadable reports that the program runs and that its file answers.
func (p *Program) isReadable(now instant) bool { return p.isRunning() && !p.reads.isHung(now) }

// stop reports whether the program was running.
func (p *Program) stop(cause error) bool {
	wasRunning := p.stopCause.CompareAndSwap(nil, &cause)
	if wasRunning {
		close(p.stopped)
	}
	return wasRunning
}

// retire ends a program that has left the lineup.
func (p *Program) retire() {
	p.stop(ErrRemoved)
	_ = p.Close() // only read from
}

// fault is why the program is not going out, or nil. One that a library is about to take away has none.
func (p *Program) fault(now instant) error {
	if cause := p.StopCause(); cause != nil && !p.Supervised && !errors.Is(cause, ErrRemoved) {
		return cause
	}
	if p.reads.isHung(now) {
		return ErrHung
	}
	return nil
}

// Close closes the parity's file. The title stays open.
func (p *Program) Close() error { return p.coded.Close() }
