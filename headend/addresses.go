package headend

import (
	"encoding/binary"
	"hash/crc32"
	"net/netip"
	"slices"
)

// The default groups lie in the organisation-local scope of RFC 2365, above the announce group.
const (
	firstDefaultGroup = 239<<24 | 193<<16
	defaultGroups     = 3 << 16
)

// firstGroup is where the search for a title's data groups starts.
func (c Config) firstGroup(name string) netip.Addr {
	if c.Group.IsValid() {
		return c.Group
	}
	// By name, so that head-ends with other titles keep apart and a standby agrees.
	number := firstDefaultGroup + crc32.ChecksumIEEE([]byte(name))%(defaultGroups-MaxGroups)
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, number)))
}

// flooded reports whether a group has the MAC address of one in 224.0.0.0/24, which snooping
// switches send to every port (RFC 4541). A MAC address holds only a group's low 23 bits.
func flooded(group netip.Addr) bool {
	bytes := group.As4()
	return bytes[1]&0x7f == 0 && bytes[2] == 0
}

type namedGroup struct {
	role string
	addr netip.AddrPort
}

// warnOfFlooding warns of the first of the groups that is flooded. The title is empty for the broadcast's own.
func (b *Broadcast) warnOfFlooding(title string, groups ...namedGroup) {
	const danger = " shares its MAC address with 224.0.0.x, so switches may flood it to every port; avoid x.0.0.x and x.128.0.x"
	if i := slices.IndexFunc(groups, func(g namedGroup) bool { return flooded(g.addr.Addr()) }); i >= 0 {
		logger := b.config.Logger
		if title != "" {
			logger = logger.With("title", title)
		}
		logger.Warn(groups[i].role+danger, "group", groups[i].addr.Addr())
	}
}
