package doctor

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// joinPatience is how long a slow router may take to start a group.
const joinPatience = 1500 * time.Millisecond

// starved reports that the group has had time enough to bring a packet, and has not.
func (s *sample) starved() bool {
	return s != nil && s.full == 0 && s.waited >= joinPatience+2*s.group.Tick && (s.title.DemandURL == "" || s.idle > 0)
}

func judgeAnnouncement(e *evidence) Finding {
	whole, broken, example := e.announcements()
	switch {
	case broken > 0:
		return found(Fail, "%s cannot be put together: of the %d datagrams of one, only %d ever came",
			units.Count(broken, "announcement"), example.count, example.have()).cure("see the mtu check")
	case e.sample != nil:
		return found(OK, "%s came whole", units.Count(whole, "announcement"))
	case e.unopened > 0 && e.Key.IsZero():
		return found(Warn, "the broadcast is sealed").cure("give its --key-file, so that its data can be tried")
	case e.unopened > 0:
		return found(Fail, "the broadcast is not sealed with this key").cure("give the head-end's --key-file, or none if it has none")
	case len(e.revisions) == 0 && e.home.waited >= joinPatience:
		return found(Fail, "%q is in the directory, but nothing came on its home group %v", e.home.listing.Name, e.home.listing.Home).
			cure("allow that group and port in firewalls and in the switches' multicast filters")
	case len(e.revisions) == 0 && e.home.pages > 0 && e.home.listing.Name == "":
		return found(Warn, "the head-end's directory is empty").cure("give it a film; its status page says why any are skipped")
	case e.chosen.heard > 0 && len(e.revisions) == 0 && e.home.pages == 0:
		return found(Warn, "the datagrams for %v are not announcements", e.Announce).cure("give the head-end's --announce")
	case whole > 0:
		return found(Fail, "the announcements are damaged or of an unknown kind").cure("upgrade pagodacast on this machine")
	}
	return found(Unknown, "no whole announcement came in %v", e.listened)
}

func judgeData(e *evidence) Finding {
	s := e.sample
	switch {
	case s == nil:
		return found(Unknown, "without an announcement there is no group to try")
	case s.err != nil:
		return found(Fail, "%v", s.err)
	case s.full > 0:
		return found(OK, "packets of %q arrive on %v; its other groups were not tried", s.title.Name, s.group.Addr)
	case s.starved() && e.widest >= s.needs:
		return found(Fail, "no packet of %q came on %v in %v", s.title.Name, s.group.Addr, s.waited.Round(100*time.Millisecond)).
			cure("allow that group and port in firewalls and in the switches' multicast filters")
	case s.starved():
		return found(Fail, "no packet of %q came on %v in %v", s.title.Name, s.group.Addr, s.waited.Round(100*time.Millisecond)).
			cure("see the mtu check, and allow that group and port in firewalls and in the switches' multicast filters")
	case s.title.DemandURL != "":
		return found(Unknown, "%q is sent only on demand, and doctor asks for nothing", s.title.Name).cure("check again while a box plays it")
	}
	return found(Unknown, "no packet of %q has come yet, but a join may take longer", s.title.Name).cure("listen for longer")
}

func judgeMTU(e *evidence) Finding {
	const narrow = "run serve --mtu with the MTU of the path, which `tracepath %v` shows; 1280 fits most tunnels"
	const own = "run serve --mtu %d, or raise the MTU of %s"
	s := e.sample
	_, _, example := e.announcements()
	cutOff := example != nil && example.onlyTheEnd()
	switch {
	case s != nil && s.full == 0 && e.widest < s.needs && 0 < e.mtu && e.mtu < s.needs:
		return found(Fail, "the data needs an MTU of %d, and %s has %d", s.needs, e.Interface, e.mtu).cure(own, e.mtu, e.Interface)
	case cutOff && e.narrowInterface():
		return found(Fail, "only the short end of an announcement arrives, and the MTU of %s is %d", e.Interface, e.mtu).cure(own, e.mtu, e.Interface)
	case cutOff:
		return found(Fail, "only the short end of an announcement arrives, so the MTU of the path is too small; it has passed %d bytes", e.widest).
			cure(narrow, e.chosen.sender)
	case s != nil && e.widest >= s.needs:
		return found(OK, "the data needs an MTU of %d, and datagrams that long arrive", s.needs)
	case s.starved() && s.idle > 0:
		return found(Fail, "the data needs an MTU of %d, and only its group's empty datagrams arrive", s.needs).cure(narrow, e.chosen.sender)
	case s.starved():
		return found(Warn, "the data needs an MTU of %d, and nothing longer than %d bytes has arrived", s.needs, e.widest).cure(narrow, e.chosen.sender)
	case s != nil:
		return found(Unknown, "the data needs an MTU of %d, and so far nothing longer than %d bytes has arrived", s.needs, e.widest)
	case e.narrowInterface():
		return found(Warn, "the MTU of %s is %d, and a head-end assumes %d", e.Interface, e.mtu, wire.EthernetMTU).cure(own, e.mtu, e.Interface)
	}
	return found(Unknown, "no data was tried; a path whose MTU is too small drops it, and long announcements too").
		cure("behind a tunnel or VPN, try serve --mtu 1280")
}

// narrowInterface reports that the box's own interface is too small for some datagram of a head-end without --mtu.
func (e *evidence) narrowInterface() bool {
	const longestPacket = 7 * 192
	return 0 < e.mtu && e.mtu < wire.MTUFor(longestPacket, true)
}
