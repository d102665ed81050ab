package wire

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"
	"unicode/utf8"
)

// ErrAnnouncement marks an announcement that is malformed or past a limit.
var ErrAnnouncement = errors.New("invalid announcement")

// maxPlanTime bounds the times of a plan, which may exceed the title's duration.
const maxPlanTime = 4 * MaxDuration

// Validate checks all that a box relies on. Errors wrap [ErrAnnouncement].
func (a *Announcement) Validate() error {
	// The order matters: the checks of the groups and the opening need valid blocks and deadlines.
	checks := []func() error{
		a.checkText,
		a.checkGeometry,
		a.Deadlines.Validate,
		a.checkStart,
		a.checkGroups,
		a.checkGuide,
		a.checkOpening,
	}
	for _, check := range checks {
		if err := check(); err != nil {
			return fmt.Errorf("%w: %w", ErrAnnouncement, err)
		}
	}
	return nil
}

func (a *Announcement) checkText() error {
	switch {
	case a.Name == "" || !isText(a.Name, MaxNameBytes):
		return fmt.Errorf("a name is 1 to %d bytes of UTF-8", MaxNameBytes)
	case !isText(a.Scheme, MaxNameBytes):
		return fmt.Errorf("a scheme's name is at most %d bytes of UTF-8", MaxNameBytes)
	case !isText(a.RepairURL, MaxURLBytes) || !isText(a.DemandURL, MaxURLBytes) || !isText(a.GuideURL, MaxURLBytes):
		return fmt.Errorf("a URL is at most %d bytes of UTF-8", MaxURLBytes)
	}
	return nil
}

func (a *Announcement) checkGeometry() error {
	if !within(a.PacketSize, 1, MaxPacketSize) {
		return fmt.Errorf("packet size %d is outside 1 to %d", a.PacketSize, MaxPacketSize)
	}
	if !within(a.Size, 1, MaxPackets*int64(a.PacketSize)) {
		return fmt.Errorf("size %d is outside 1 byte to %d packets", a.Size, MaxPackets)
	}
	if len(a.Blocks) > MaxBlockRuns {
		return fmt.Errorf("more than %d runs of blocks", MaxBlockRuns)
	}

	var data, coded int64
	for _, run := range a.Blocks {
		if !run.possible() {
			return fmt.Errorf("a run of %d blocks of %d + %d packets is impossible", run.Blocks, run.Data, run.Parity)
		}
		data += int64(run.Blocks) * int64(run.Data)
		coded += int64(run.Blocks) * int64(run.Data+run.Parity)
	}
	if coded > MaxPackets {
		return fmt.Errorf("more than %d packets", MaxPackets)
	}

	packetsOfSize := (a.Size-1)/int64(a.PacketSize) + 1
	if data != packetsOfSize || len(a.Deadlines) == 0 || data != int64(a.Deadlines.Packets()) {
		return errors.New("size, blocks and deadlines disagree on the number of packets")
	}
	return nil
}

func (run BlockRun) possible() bool {
	return within(run.Blocks, 1, MaxPackets) &&
		within(run.Data, 1, MaxBlockPackets) &&
		within(run.Parity, 0, MaxBlockPackets-run.Data)
}

// Validate checks the curve's shape and limits.
func (c Curve) Validate() error {
	if !within(len(c), 2, MaxCurvePoints) || c[0] != (Point{}) {
		return fmt.Errorf("a deadline curve has 2 to %d points and starts at zero", MaxCurvePoints)
	}
	for i := 1; i < len(c); i++ {
		if c[i].Packet <= c[i-1].Packet || c[i].Due < c[i-1].Due {
			return fmt.Errorf("the deadline curve goes back at point %d", i)
		}
	}

	if c.Packets() > MaxPackets {
		return fmt.Errorf("the title has more than %d packets", MaxPackets)
	}
	if !within(c.Duration(), 1, MaxDuration) {
		return fmt.Errorf("duration %v is not above zero and at most %v", c.Duration(), MaxDuration)
	}
	return nil
}

func (a *Announcement) checkStart() error {
	r := a.Reception
	outOfRange := func(packets int) bool { return !within(packets, 0, MaxPackets) }

	switch {
	case !arePlanTimes(r.Settle, r.Boundary, r.Delay, r.Margin, r.JoinLead, r.Horizon) || r.Margin > r.Delay:
		return errors.New("the start rule's times are out of range")
	case !within(r.LossPPM, 0, 999_999):
		return errors.New("loss is out of range")
	case r.LinkRate < 0:
		return errors.New("the link rate is negative")
	case len(r.Buffer) > MaxCurvePoints || outOfRange(r.PeakBuffer) || slices.ContainsFunc(r.Buffer, outOfRange):
		return errors.New("the buffer prediction is out of range")
	}
	return nil
}

func (a *Announcement) checkGroups() error {
	groups := a.Reception.Groups
	if !within(len(groups), 1, MaxGroups) {
		return fmt.Errorf("%d groups is outside 1 to %d", len(groups), MaxGroups)
	}

	coded := NewGeometry(a.Blocks).Coded()
	for i, g := range groups {
		if err := checkGroup(g.Addr); err != nil {
			return err
		}
		switch {
		case slices.ContainsFunc(groups[:i], func(other Group) bool { return other.Addr == g.Addr }):
			return fmt.Errorf("group %v is listed twice", g.Addr)
		case g.First < 0 || g.First >= g.End || g.End > coded:
			return fmt.Errorf("group %v carries packets outside the title", g.Addr)
		case !within(g.Tick, MinTick, MaxTick) || !arePlanTimes(g.Span, g.Join, g.Cycle, g.Phase, g.PreloadedJoin):
			return fmt.Errorf("the times of group %v are out of range", g.Addr)
		}
	}

	if !slices.ContainsFunc(groups, Group.AtOnce) {
		return errors.New("no group is joined at once")
	}
	return nil
}

// checkGroup refuses an address that a box must not be told to join.
func checkGroup(group netip.AddrPort) error {
	addr := group.Addr()
	switch {
	case !addr.Is4() || !addr.IsMulticast() || group.Port() == 0:
		return fmt.Errorf("%v is not an IPv4 multicast group and port", group)
	case addr.IsLinkLocalMulticast():
		return fmt.Errorf("%v is in 224.0.0.0/24, which is reserved for routing protocols", group)
	}
	return nil
}

func (a *Announcement) checkGuide() error {
	var listed [maxPartKind + 1]bool
	for _, part := range a.Guide {
		if !within(part.Kind, 1, maxPartKind) || listed[part.Kind] || !within(part.Size, 1, MaxPartBytes) {
			return fmt.Errorf("part %d of the guide is listed twice, or its kind or size is out of range", part.Kind)
		}
		listed[part.Kind] = true
	}

	// The home and pulse groups come together or not at all, and a guide needs them.
	if !a.Home.IsValid() && !a.Pulse.IsValid() && a.Guide == nil {
		return nil
	}
	if err := checkGroup(a.Home); err != nil {
		return err
	}
	return checkGroup(a.Pulse)
}

func isText(text string, limit int) bool { return len(text) <= limit && utf8.ValidString(text) }

// arePlanTimes reports whether every one of the times may appear in a plan.
func arePlanTimes(times ...time.Duration) bool {
	return slices.Min(times) >= 0 && slices.Max(times) <= maxPlanTime
}

// within reports whether v lies from low to high, both included.
func within[T ~int | ~int64](v, low, high T) bool { return low <= v && v <= high }
