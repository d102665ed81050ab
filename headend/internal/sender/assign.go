package sender

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// dataGroup is one channel of a plan, on its address, with every loop on it.
// Only its lease changes once it is in a lineup.
type dataGroup struct {
	addr   netip.AddrPort
	tick   time.Duration
	shared bool
	loops  []programLoop
	// programs are those that announce it.
	programs []*Program
	// leasedUntil is when the last box stops wanting an on-demand group.
	leasedUntil atomicInstant
}

type programLoop struct {
	schedule.Loop
	program *Program
}

// isReadable reports whether some title on the group can be read.
func (g *dataGroup) isReadable(now instant) bool {
	return slices.ContainsFunc(g.programs, func(p *Program) bool { return p.isReadable(now) })
}

// isOnDisk reports whether reading some title on the group may wait.
func (g *dataGroup) isOnDisk() bool {
	return slices.ContainsFunc(g.programs, func(p *Program) bool { return !p.Title.InMemory() })
}

// header is that of a program's coded packet, sent at a tick of the group.
func (g *dataGroup) header(p *Program, tick int64, coded int) wire.Header {
	h := wire.Header{Content: p.announcement.Content, Number: uint32(coded), Position: uint64(tick)}
	if g.shared {
		h.Flags = wire.FlagShared
	}
	return h
}

// Assign gives a prepared program its groups, and checks that it can be announced. If its plan is
// shared and sharesWith is not nil, it takes that program's data groups in place of the assignment's.
// Neither program may be on the air yet.
func (s *Sender) Assign(p *Program, assignment groups.Assignment, sharesWith *Program) error {
	channels := p.Plan.Schedule.Channels
	if p.Plan.Shared && sharesWith != nil {
		p.channels = sharesWith.channels
	} else {
		for i, channel := range channels {
			p.channels = append(p.channels, &dataGroup{addr: assignment.Data[i], tick: channel.Tick, shared: p.Plan.Shared})
		}
	}
	if len(p.channels) != len(channels) {
		return errOtherPlan
	}

	used := groups.Assignment{Home: assignment.Home, Pulse: assignment.Pulse}
	for _, group := range p.channels {
		used.Data = append(used.Data, group.addr)
	}
	if err := used.Check(); err != nil {
		return err
	}

	p.announcement = p.newAnnouncement(used)
	for _, loop := range p.Plan.Schedule.Loops {
		group := p.channels[loop.Channel]
		group.loops = append(group.loops, programLoop{loop, p})
	}
	for _, announced := range p.announcement.Reception.Groups {
		group := p.channels[slices.Index(used.Data, announced.Addr)]
		group.programs = append(group.programs, p)
		p.groups = append(p.groups, group)
	}

	if err := s.checkAnnouncement(p); err != nil {
		return err
	}
	used.WarnOfFlooding(s.config.Logger.With("title", p.Title.Name))
	return nil
}

func (p *Program) newAnnouncement(used groups.Assignment) wire.Announcement {
	t, plan := p.Title, p.Plan
	a := wire.Announcement{
		Name: t.Name, Size: t.Timing.Size, SHA256: t.SHA256, PacketSize: t.Timing.PacketSize,
		Content: wire.ContentID(t.SHA256, t.Timing.PacketSize, plan.Blocks()),
		Blocks:  plan.Blocks(), Deadlines: t.Timing.Deadlines, Reception: plan.Reception(used.Data), Scheme: plan.Scheme,
		Home: used.Home, Pulse: used.Pulse, Opening: p.opening,
	}

	// A simulation sends smaller packets than were planned, so the link that it names shrinks with them.
	if t.Timing.PacketSize != plan.Title.PacketSize {
		group := a.Reception.Groups[0]
		rate := float64(a.Reception.LinkRate) * group.WireRate(t.Timing.PacketSize) / group.WireRate(plan.Title.PacketSize)
		a.Reception.LinkRate = int64(math.Ceil(rate))
	}
	return a
}

// checkAnnouncement refuses a program whose announcement boxes would not take.
func (s *Sender) checkAnnouncement(p *Program) error {
	// A plan with more groups cannot be announced, but can still be simulated.
	if len(p.groups) > wire.MaxGroups {
		return nil
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	announcement := s.completeAnnouncement(p, p.Title)
	return announcement.Validate()
}
