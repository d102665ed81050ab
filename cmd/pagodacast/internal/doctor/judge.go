package doctor

import (
	"slices"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
)

const (
	// announceTimeout is two rounds of a head-end's announcements.
	announceTimeout = 500 * time.Millisecond
	// queryTimeout is IGMP's default query interval of 125 s, with some slack.
	queryTimeout = 135 * time.Second
)

func judgeInterface(e *evidence) Finding {
	var elsewhere []string
	for _, l := range e.links {
		if l != e.chosen && l.reached() {
			elsewhere = append(elsewhere, l.name)
		}
	}
	tagged := slices.IndexFunc(e.links, func(l *link) bool { return l.vlan != 0 })

	switch {
	case e.chosen.reached():
		return found(OK, "datagrams for %v arrive on %s from %v", e.Announce, e.Interface, e.chosen.sender)
	case len(elsewhere) > 0:
		return found(Fail, "datagrams for %v arrive on %s, not on %s", e.Announce, strings.Join(elsewhere, " and "), e.Interface).
			cure("use --iface %s", elsewhere[0])
	case tagged >= 0:
		l := e.links[tagged]
		return found(Fail, "datagrams for %v arrive on %s tagged for VLAN %d, which this machine is not in", e.Announce, l.name, l.vlan).
			cure("have the switch's port send that VLAN untagged, or run: ip link add link %s name vlan%d up type vlan id %[2]d, "+
				"give vlan%[2]d an address and use --iface vlan%[2]d", l.name, l.vlan)
	case e.listened < announceTimeout:
		return found(Unknown, "nothing arrived in %v, which is too short to tell", e.listened).cure("listen for longer")
	}

	group := e.Announce.String()
	if e.Source.IsValid() {
		group += " from " + e.Source.String()
	}
	return found(Fail, "nothing for %s arrived on %s or any other interface in %v", group, e.Interface, e.listened).
		cure("check that a head-end is running, announces on this group and sends to this network")
}

// reversePathExplains reports that rp_filter is on and dropped enough to explain the silence.
func (e *evidence) reversePathExplains() bool {
	return e.reversePathMode > 0 && e.reversePathDrops >= int64(max(1, e.chosen.onWire))
}

func judgeFirewall(e *evidence) Finding {
	const allow = "allow IGMP, and incoming UDP to the broadcast's multicast groups, on %s"
	switch {
	case e.chosen.heard > 0:
		return found(OK, "datagrams for %v reach a socket", e.Announce)
	case e.tapErr != nil:
		return found(Unknown, "cannot see what arrives ahead of the firewall: %v", e.tapErr).cure(allow, e.Interface)
	case !e.chosen.blocked() && e.chosen.vlan != 0:
		return found(Unknown, "the datagrams belong to VLAN %d, and never reach the firewall of %s", e.chosen.vlan, e.Interface)
	case !e.chosen.blocked():
		return found(Unknown, "nothing arrives on %s to be blocked, but the firewall may stop the IGMP join going out", e.Interface).
			cure(allow, e.Interface)
	case e.reversePathExplains():
		return found(Unknown, "rp_filter drops the datagrams first")
	}
	return found(Fail, "%d datagrams arrived on %s but none reached a socket", e.chosen.onWire, e.Interface).cure(allow, e.Interface)
}

func judgeReversePath(e *evidence) Finding {
	const relax = "add a route to the head-end through %s, or run: sysctl -w net.ipv4.conf.all.rp_filter=0 net/ipv4/conf/%[1]s/rp_filter=0"
	switch {
	case e.reversePathMode < 0:
		return found(Unknown, "this system shows no rp_filter setting")
	case e.reversePathMode == 0:
		return found(OK, "off on %s", e.Interface)
	case e.chosen.heard > 0:
		return found(OK, "on, and it passes datagrams from %v", e.chosen.sender)
	case e.reversePathExplains() && e.chosen.blocked():
		return found(Fail, "it drops the datagrams from %v, because no route to that address uses %s", e.chosen.sender, e.Interface).
			cure(relax, e.Interface)
	case e.reversePathExplains() && e.tapErr != nil:
		return found(Warn, "on, and it dropped %d packets that may be the head-end's", e.reversePathDrops).cure(relax, e.Interface)
	}
	return found(Unknown, "on, but no datagram got far enough to try it").cure(relax, e.Interface)
}

func judgeQuerier(e *evidence) Finding {
	const enable = "turn on the IGMP querier of the switch or router; without one, a snooping switch forgets a join within minutes"
	switch {
	case e.loopback:
		return found(OK, "loopback needs none")
	case e.chosen.querier.IsValid():
		return found(OK, "%v sends IGMP queries on %s", e.chosen.querier, e.Interface)
	case e.tapErr != nil:
		return found(Unknown, "cannot watch for IGMP queries: %v", e.tapErr).cure(enable)
	case e.listened >= queryTimeout:
		return found(Warn, "no IGMP query on %s in %v", e.Interface, e.listened).cure(enable)
	}
	return found(Unknown, "no IGMP query on %s in %v, but they usually come only every 125 s", e.Interface, e.listened).
		cure("listen for %v to be sure", queryTimeout)
}

func judgeTTL(e *evidence) Finding {
	const raise = "give the head-end a --ttl above the number of routers on the way"
	switch {
	case e.chosen.onWire > 0 && e.chosen.ttl == 0 && !e.loopback:
		return found(Warn, "datagrams arrive with TTL 0, and stop once a program on the head-end joins their group").cure(raise)
	case e.chosen.onWire > 0:
		return found(OK, "datagrams arrive with TTL %d", e.chosen.ttl)
	case e.chosen.heard > 0:
		return found(OK, "high enough to reach this machine")
	}
	return found(Unknown, "a TTL that ran out on the way cannot be seen from here").cure(raise)
}

func judgeBuffer(e *evidence) Finding {
	const raise = "sysctl -w net.core.rmem_max=%d"
	wanted := max(mcast.BufferRequest(e.Buffer), e.Buffer) // a request is capped
	switch {
	case e.granted < wanted && e.maxBuffer < 0:
		return found(Warn, "a socket gets %d of the %d bytes wanted", e.granted, wanted).
			cure("raise the limit on socket buffers: net.core.rmem_max on Linux, kern.ipc.maxsockbuf on macOS and BSD")
	case e.granted < wanted:
		return found(Warn, "a socket gets %d of the %d bytes wanted; net.core.rmem_max is %d", e.granted, wanted, e.maxBuffer).
			cure(raise, wanted)
	case e.maxBuffer >= 0 && e.maxBuffer < int64(wanted):
		return found(Warn, "only a privileged process gets the %d bytes wanted; net.core.rmem_max is %d", wanted, e.maxBuffer).
			cure(raise, wanted)
	}
	return found(OK, "a socket gets the %d bytes wanted", wanted)
}
