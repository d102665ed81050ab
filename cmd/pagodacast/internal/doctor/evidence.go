package doctor

import (
	"context"
	"net"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const pollInterval = 20 * time.Millisecond

// evidence is what one spell of listening showed.
type evidence struct {
	Options // with Interface resolved
	broadcast
	home     home
	mtu      int // of the interface; 0 if unknown
	listened time.Duration
	loopback bool
	links    []*link // every interface that could be joined
	chosen   *link
	granted  int   // the receive buffer
	tapErr   error // why the wire could not be watched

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

func (l *link) reached() bool { return l.heard > 0 || l.onWire > 0 }
func (l *link) blocked() bool { return l.heard == 0 && l.onWire > 0 }

func gather(ctx context.Context, options Options) (*evidence, error) {
	var err error
	if options.Interface, err = mcast.Choose(options.Interface); err != nil {
		return nil, err
	}
	e := &evidence{Options: options}
	e.opener.Key, e.revisions = wire.Key(options.Key), map[uint64]*fragments{}
	defer func() {
		e.leave()
		e.home.leave()
		for _, l := range e.links {
			l.socket.Close()
			l.directory.Close()
		}
	}()
	if err := e.joinEverywhere(); err != nil {
		return nil, err
	}
	dropsBefore := reversePathDrops()
	e.listen(ctx)
	e.reversePathDrops = reversePathDrops() - max(0, dropsBefore)
	e.reversePathMode = max(sysctl("net/ipv4/conf/all/rp_filter"), sysctl("net/ipv4/conf/"+e.Interface+"/rp_filter"))
	e.maxBuffer = sysctl("net/core/rmem_max")
	e.granted = e.chosen.socket.Buffer()
	if iface, err := net.InterfaceByName(e.Interface); err == nil {
		e.mtu = iface.MTU
	}
	loopback, _ := mcast.Loopback()
	e.loopback = e.Interface == loopback
	return e, nil
}

// joinEverywhere fails only if the chosen interface cannot be joined.
func (e *evidence) joinEverywhere() error {
	join := func(name string) error {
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
	if err := join(e.Interface); err != nil {
		return err
	}
	e.chosen = e.links[0]
	names, err := mcast.Usable()
	for _, name := range names {
		if name != e.Interface {
			_ = join(name)
		}
	}
	return err
}

func (e *evidence) listen(ctx context.Context) {
	var wire *tap
	if wire, e.tapErr = openTap(e.Announce); e.tapErr == nil {
		defer wire.close()
	}
	ctx, cancel := context.WithTimeout(ctx, e.Listen)
	defer cancel()
	start := time.Now()
	for ctx.Err() == nil {
		// The wire is read first, so that what it showed has had time to reach a socket.
		if e.tapErr == nil {
			wire.drain(e.noteSighting)
		}
		time.Sleep(pollInterval)
		for _, l := range e.links {
			e.drain(l, l.socket, e.takeAnnouncement)
			e.drain(l, l.directory, e.takePage)
		}
		if time.Since(start) > announcePatience && (len(e.revisions) == 0 || e.home.socket != nil) {
			e.tryHome()
		}
		e.tryData(e.Options)
	}
	e.listened = time.Since(start).Round(100 * time.Millisecond)
}

func (e *evidence) drain(l *link, socket *mcast.Socket, take func(datagram []byte)) {
	_, _ = socket.Drain(func(datagram []byte, from netip.Addr) { // a broken socket shows as silence
		l.heard++
		l.sender = from
		if l == e.chosen {
			take(datagram)
		}
	})
}

// A sighting is an IGMP query, or a datagram for the group, seen on the wire.
type sighting struct {
	iface string
	query bool
	from  netip.Addr
	ttl   int
	// vlan, unless 0, is the frame's tag. The frame is then not for this interface.
	vlan int
}

func (e *evidence) noteSighting(s sighting) {
	for _, l := range e.links {
		switch {
		case l.name != s.iface:
		case s.query && s.vlan == 0:
			l.querier = s.from
		case s.query, e.Source.IsValid() && s.from != e.Source.Unmap():
		case s.vlan != 0:
			l.vlan = s.vlan
		default:
			l.onWire++
			l.sender, l.ttl = s.from, s.ttl
		}
	}
}
