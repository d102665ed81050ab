package doctor

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// joinTimeout is how long a slow router may take to start a group.
const joinTimeout = 1500 * time.Millisecond

// dataTrial is the trial of one title's first data group.
type dataTrial struct {
	title     *wire.Announcement
	group     wire.Group
	neededMTU int

	socket *mcast.Socket
	err    error // of the join
	joined time.Time
	waited time.Duration
	// full counts the title's datagrams that hold a whole packet, and idle those that hold none.
	full, idle int
}

// overdue reports whether the group has had time enough to bring a packet, and has not.
func (t *dataTrial) overdue() bool {
	if t.full > 0 {
		return false
	}

	// A title that is sent on demand is known to be on its way only if its group brings idle datagrams.
	beingSent := t.title.DemandURL == "" || t.idle > 0
	return beingSent && t.waited >= joinTimeout+2*t.group.Tick
}

// considerForTrial switches the trial to a title if that tells more: one that is always sent, with the longest datagrams.
func (e *evidence) considerForTrial(title *wire.Announcement) {
	score := func(a *wire.Announcement) int {
		if a.DemandURL == "" {
			return wire.MaxPacketSize + a.PacketSize
		}
		return a.PacketSize
	}
	if e.data != nil && score(title) <= score(e.data.title) {
		return
	}

	e.leaveData()
	sealed := !e.Key.IsZero()
	e.data = &dataTrial{title: title, neededMTU: wire.MTUFor(title.PacketSize, sealed)}
	for _, g := range title.Reception.Groups {
		if g.AtOnce() {
			e.data.group = g
			break
		}
	}
}

// tryData joins the trial's group, and leaves it at the first packet, so that the link is hardly loaded.
func (e *evidence) tryData() {
	trial := e.data
	if trial == nil || trial.err != nil || trial.full > 0 {
		return
	}

	if trial.socket == nil {
		trial.joined = time.Now()
		trial.socket, trial.err = mcast.Join(mcast.Options{Interface: e.Interface, Group: trial.group.Addr, Source: e.Source})
		if trial.err != nil {
			return
		}
	}

	trial.waited = time.Since(trial.joined)
	_, _ = trial.socket.Drain(func(datagram []byte, _ netip.Addr) { e.takeData(datagram) }) // a broken socket shows as silence
	if trial.full > 0 {
		e.leaveData()
	}
}

func (e *evidence) takeData(datagram []byte) {
	trial := e.data
	h, body, err := e.opener.Open(datagram)
	if err != nil {
		return
	}
	ofTitle := h.Content == trial.title.Content || h.Flags&wire.FlagShared != 0
	if !ofTitle {
		return
	}

	e.noteSize(datagram)
	if len(body) >= trial.title.PacketSize {
		trial.full++
	} else if h.Flags&wire.FlagIdle != 0 {
		trial.idle++
	}
}

func (e *evidence) leaveData() {
	if e.data != nil && e.data.socket != nil {
		e.data.socket.Close()
	}
}
