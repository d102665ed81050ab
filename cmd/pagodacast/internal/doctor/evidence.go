package doctor

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const pollInterval = 20 * time.Millisecond

// evidence is what one spell of listening showed.
type evidence struct {
	Options  // with Interface resolved
	listened time.Duration

	// links has every interface that could be joined, and chosen is the one that a box would use.
	links    []*link
	chosen   *link
	loopback bool  // whether that is the loopback interface
	mtu      int   // its MTU, or 0 if that is unknown
	granted  int   // the receive buffer that a socket got on it
	tapErr   error // why the wire could not be watched

	// These tell what the datagrams on the chosen interface hold.
	opener    wire.Opener
	assembler wire.Assembler
	revisions map[uint64]*fragments
	// unopened counts the datagrams that the key, or the lack of one, does not fit.
	unopened int
	// largestMTU is the MTU that the longest datagram to arrive needed.
	largestMTU int
	home       homeTrial
	// data is nil until an announcement has come whole.
	data *dataTrial

	// These come from Linux, and are negative where they cannot be read.
	reversePathMode  int64
	reversePathDrops int64 // on the whole machine, while listening
	maxBuffer        int64
}

// link is the evidence of one interface.
type link struct {
	name string
	// socket is on the announce group, which a head-end with --directory-only leaves silent.
	socket, directory *mcast.Socket
	heard             int // datagrams that reached either
	sender            netip.Addr

	// These were seen on the wire, ahead of the firewall and rp_filter.
	onWire  int
	ttl     int
	querier netip.Addr
	// vlan is that of frames for the group which came tagged, or 0.
	vlan int
}

// reached reports whether the broadcast comes as far as the interface.
func (l *link) reached() bool { return l.heard > 0 || l.onWire > 0 }

// blocked reports whether it comes that far, and then reaches no socket.
func (l *link) blocked() bool { return l.heard == 0 && l.onWire > 0 }

func gather(ctx context.Context, options Options) (*evidence, error) {
	chosen, err := mcast.Choose(options.Interface)
	if err != nil {
		return nil, err
	}
	options.Interface = chosen
	e := &evidence{Options: options, opener: wire.Opener{Key: wire.Key(options.Key)}, revisions: map[uint64]*fragments{}}

	defer e.leaveAll()
	if err := e.joinEverywhere(); err != nil {
		return nil, err
	}

	dropsBefore := reversePathDrops()
	e.listen(ctx)
	e.reversePathDrops = reversePathDrops() - max(0, dropsBefore)

	e.readSettings()
	return e, nil
}

// readSettings notes how this machine and the chosen interface are set up.
func (e *evidence) readSettings() {
	// Linux applies the higher of the two values.
	e.reversePathMode = max(sysctl("net/ipv4/conf/all/rp_filter"), sysctl("net/ipv4/conf/"+e.Interface+"/rp_filter"))
	e.maxBuffer = sysctl("net/core/rmem_max")
	e.granted = e.chosen.socket.Buffer()

	if iface, err := net.InterfaceByName(e.Interface); err == nil {
		e.mtu = iface.MTU
	}
	loopback, _ := mcast.Loopback()
	e.loopback = e.Interface == loopback
}

// joinEverywhere joins on every usable interface, in case the broadcast arrives on another than the chosen one.
// It passes over any of those others that cannot be joined.
func (e *evidence) joinEverywhere() error {
	if err := e.join(e.Interface); err != nil {
		return err
	}
	e.chosen = e.links[0]

	names, err := mcast.Usable()
	for _, name := range names {
		if name != e.Interface {
			_ = e.join(name)
		}
	}
	return err
}

// join joins the announce group and the directory on one interface, and adds its link.
func (e *evidence) join(name string) error {
	socket, err := mcast.Join(mcast.Options{Interface: name, Group: e.Announce, Source: e.Source, Buffer: e.Buffer})
	if err != nil {
		return err
	}
	directory, err := mcast.Join(mcast.Options{Interface: name, Group: wire.DirectoryGroup(e.Announce), Source: e.Source})
	if err != nil {
		socket.Close()
		return err
	}

	e.links = append(e.links, &link{name: name, socket: socket, directory: directory})
	return nil
}

func (e *evidence) leaveAll() {
	e.leaveData()
	e.home.leave()
	for _, l := range e.links {
		l.socket.Close()
		l.directory.Close()
	}
}

func (e *evidence) listen(ctx context.Context) {
	tap, err := openTap(e.Announce)
	e.tapErr = err
	if err == nil {
		defer tap.close()
	}

	ctx, cancel := context.WithTimeout(ctx, e.Listen)
	defer cancel()
	start := time.Now()
	for ctx.Err() == nil {
		// The wire is read first, so that what it showed has had time to reach a socket.
		if e.tapErr == nil {
			tap.drain(e.noteTapped)
		}
		time.Sleep(pollInterval)
		for _, l := range e.links {
			e.drain(l, l.socket, e.takeAnnouncement)
			e.drain(l, l.directory, e.takeDirectoryPage)
		}

		// A home group is tried if the announce group brings nothing, and is then kept.
		needsHome := len(e.revisions) == 0 || e.home.socket != nil
		if needsHome && time.Since(start) > announceTimeout {
			e.tryHome()
		}
		e.tryData()
	}
	e.listened = time.Since(start).Round(100 * time.Millisecond)
}

// drain counts what has reached one of a link's sockets. Only the chosen link's datagrams go on to take.
func (e *evidence) drain(l *link, socket *mcast.Socket, take func(datagram []byte)) {
	_, _ = socket.Drain(func(datagram []byte, from netip.Addr) { // a broken socket shows as silence
		l.heard++
		l.sender = from
		if l == e.chosen {
			take(datagram)
		}
	})
}

// A tappedPacket is an IGMP query, or a datagram for the group, seen on the wire.
type tappedPacket struct {
	iface string
	query bool
	from  netip.Addr
	ttl   int
	// vlan is the frame's tag, or 0. A frame with a tag is not for this interface.
	vlan int
}

func (e *evidence) noteTapped(p tappedPacket) {
	i := slices.IndexFunc(e.links, func(l *link) bool { return l.name == p.iface })
	if i < 0 {
		return
	}
	l := e.links[i]

	if p.query {
		if p.vlan == 0 {
			l.querier = p.from
		}
		return
	}

	if e.Source.IsValid() && p.from != e.Source.Unmap() {
		return
	}
	if p.vlan != 0 {
		l.vlan = p.vlan
		return
	}
	l.onWire++
	l.sender = p.from
	l.ttl = p.ttl
}
