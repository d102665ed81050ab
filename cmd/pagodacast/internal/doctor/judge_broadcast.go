package doctor

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// These cures serve several findings.
const (
	allowGroup   = "allow that group and port in firewalls and in the switches' multicast filters"
	fitPath      = "run serve --mtu with the MTU of the path, which `tracepath %v` shows; 1280 fits most tunnels"
	fitInterface = "run serve --mtu %d, or raise the MTU of %s"
)

func judgeAnnouncement(e *evidence) Finding {
	whole, broken, example := e.announcements()
	noFragment := len(e.revisions) == 0

	switch {
	case broken > 0:
		return found(Fail, "%s cannot be put together: of the %d datagrams of one, only %d ever came",
			units.Count(broken, "announcement"), example.count, example.have()).cure("see the mtu check")
	case e.data != nil:
		return found(OK, "%s came whole", units.Count(whole, "announcement"))
	case e.unopened > 0 && e.Key.IsZero():
		return found(Warn, "the broadcast is sealed").cure("give its --key-file, so that its data can be tried")
	case e.unopened > 0:
		return found(Fail, "the broadcast is not sealed with this key").cure("give the head-end's --key-file, or none if it has none")
	case noFragment && e.home.waited >= joinTimeout:
		return found(Fail, "%q is in the directory, but nothing came on its home group %v", e.home.listing.Name, e.home.listing.Home).
			cure(allowGroup)
	case noFragment && e.home.pages > 0 && e.home.listing.Name == "":
		return found(Warn, "the head-end's directory is empty").cure("give it a film; its status page says why any are skipped")
	case noFragment && e.home.pages == 0 && e.chosen.heard > 0:
		return found(Warn, "the datagrams for %v are not announcements", e.Announce).cure("give the head-end's --announce")
	case whole > 0:
		return found(Fail, "the announcements are damaged or of an unknown kind").cure("upgrade pagodacast on this machine")
	}
	return found(Unknown, "no whole announcement came in %v", e.listened)
}

func judgeData(e *evidence) Finding {
	trial := e.data
	if trial == nil {
		return found(Unknown, "without an announcement there is no group to try")
	}

	name := trial.title.Name
	switch {
	case trial.err != nil:
		return found(Fail, "%v", trial.err)
	case trial.full > 0:
		return found(OK, "packets of %q arrive on %v; its other groups were not tried", name, trial.group.Addr)
	case trial.overdue():
		finding := found(Fail, "no packet of %q came on %v in %v", name, trial.group.Addr, trial.waited.Round(100*time.Millisecond))
		if e.largestMTU >= trial.neededMTU {
			return finding.cure(allowGroup)
		}
		return finding.cure("see the mtu check, and " + allowGroup)
	case trial.title.DemandURL != "":
		return found(Unknown, "%q is sent only on demand, and doctor asks for nothing", name).cure("check again while a box plays it")
	}
	return found(Unknown, "no packet of %q has come yet, but a join may take longer", name).cure("listen for longer")
}

func judgeMTU(e *evidence) Finding {
	trial := e.data
	if trial != nil && trial.full == 0 && e.largestMTU < trial.neededMTU && e.interfaceBelow(trial.neededMTU) {
		return found(Fail, "the data needs an MTU of %d, and %s has %d", trial.neededMTU, e.Interface, e.mtu).cure(fitInterface, e.mtu, e.Interface)
	}

	_, _, example := e.announcements()
	cutOff := example != nil && example.onlyTheEnd()
	switch {
	case cutOff && e.narrowInterface():
		return found(Fail, "only the short end of an announcement arrives, and the MTU of %s is %d", e.Interface, e.mtu).cure(fitInterface, e.mtu, e.Interface)
	case cutOff:
		return found(Fail, "only the short end of an announcement arrives, so the MTU of the path is too small; it has passed %d bytes", e.largestMTU).
			cure(fitPath, e.chosen.sender)
	case trial != nil:
		return judgeMTUByData(e, trial)
	case e.narrowInterface():
		return found(Warn, "the MTU of %s is %d, and a head-end assumes %d", e.Interface, e.mtu, wire.EthernetMTU).cure(fitInterface, e.mtu, e.Interface)
	}
	return found(Unknown, "no data was tried; a path whose MTU is too small drops it, and long announcements too").
		cure("behind a tunnel or VPN, try serve --mtu 1280")
}

func judgeMTUByData(e *evidence, trial *dataTrial) Finding {
	needed := trial.neededMTU
	switch {
	case e.largestMTU >= needed:
		return found(OK, "the data needs an MTU of %d, and datagrams that long arrive", needed)
	case trial.overdue() && trial.idle > 0:
		return found(Fail, "the data needs an MTU of %d, and only its group's empty datagrams arrive", needed).cure(fitPath, e.chosen.sender)
	case trial.overdue():
		return found(Warn, "the data needs an MTU of %d, and nothing longer than %d bytes has arrived", needed, e.largestMTU).cure(fitPath, e.chosen.sender)
	}
	return found(Unknown, "the data needs an MTU of %d, and so far nothing longer than %d bytes has arrived", needed, e.largestMTU)
}

// interfaceBelow reports whether the MTU of the box's own interface is known to be less than that.
func (e *evidence) interfaceBelow(mtu int) bool { return e.mtu > 0 && e.mtu < mtu }

// narrowInterface reports that the box's own interface is too small for some datagram of a head-end without --mtu.
func (e *evidence) narrowInterface() bool {
	const longestPacket = 7 * 192 // seven TS packets, each with the time stamp of M2TS
	return e.interfaceBelow(wire.MTUFor(longestPacket, true))
}
