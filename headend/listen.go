package headend

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Conflict is another sender in the way of a title. A standby that sends the same is none.
type Conflict struct {
	// Title is ours, and OtherTitle is the sender's.
	Title, OtherTitle string
	Sender            netip.Addr
	// Group is a data group that both send on. If it is not valid, they have one name and other content.
	Group netip.AddrPort
}

// String says what is wrong, and the cure.
func (c Conflict) String() string {
	return fmt.Sprintf("%s (%q from %v)", groups.Conflict(c).Problem(), c.OtherTitle, c.Sender)
}

// Listen hears other head-ends on a network interface until ctx ends. It logs each [Conflict] once and
// keeps it in [Stats]. While a head-end of 0.1.0 is heard, it also has the directory tell
// boxes to look for that one's titles. Run it beside [Broadcast.Send], and only once at a time.
func (b *Broadcast) Listen(ctx context.Context, iface string) { b.listen(ctx, groups.JoinOn(iface)) }

func (b *Broadcast) listen(ctx context.Context, join groups.JoinFunc) {
	groups.Listen(ctx, groups.ListenOptions{
		Announce: b.config.Announce,
		Key:      wire.Key(b.config.Key),
		Logger:   b.config.Logger,
		Join:     join,
		Ours:     b.sender.Lineup,
		Report: func(found groups.Findings) {
			b.conflicts.Store(&found.Conflicts)
			b.sender.SetUnlisted(found.Unlisted)
		},
	})
}

func (b *Broadcast) currentConflicts() (all []Conflict) {
	if conflicts := b.conflicts.Load(); conflicts != nil {
		for _, c := range *conflicts {
			all = append(all, Conflict(c))
		}
	}
	return all
}
