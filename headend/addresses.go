package headend

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"net/netip"
	"slices"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// The default groups lie in the organisation-local scope of RFC 2365, above the announce group.
const (
	firstDefaultGroup = 239<<24 | 193<<16
	defaultGroups     = 3 << 16
)

// newFeeds gives a plan's channels consecutive free groups.
func (b *Broadcast) newFeeds(p Program) ([]*feed, error) {
	taken, next := b.taken(), b.config.Group
	if !next.IsValid() {
		// By name, so that head-ends with other titles keep apart and a standby agrees.
		number := firstDefaultGroup + crc32.ChecksumIEEE([]byte(p.Title.Name))%(defaultGroups-MaxGroups)
		next = netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, number)))
	}
	var feeds []*feed
	for _, channel := range p.Plan.Schedule.Channels {
		for taken[netip.AddrPortFrom(next, b.config.Port)] {
			next = next.Next()
		}
		addr := netip.AddrPortFrom(next, b.config.Port)
		if err := mcast.CheckGroup(addr); err != nil {
			return nil, err
		}
		taken[addr] = true
		feeds = append(feeds, &feed{addr: addr, tick: channel.Tick, shared: p.Plan.Shared})
	}
	b.feeds = append(b.feeds, feeds...)
	return feeds, nil
}

func (b *Broadcast) taken() map[netip.AddrPort]bool {
	taken := map[netip.AddrPort]bool{b.config.Announce: true, wire.DirectoryGroup(b.config.Announce): true}
	for _, f := range b.feeds {
		taken[f.addr] = true
	}
	return taken
}

// placeOwnGroups gives each title its home and pulse groups. Titles whose usual groups coincide share them.
// Chosen groups follow all the data groups, which so stay where a standby of the first release has them.
func (b *Broadcast) placeOwnGroups() error {
	taken, next, port := b.taken(), b.config.Group, b.config.Announce.Port()
	free := func() netip.AddrPort {
		for taken[netip.AddrPortFrom(next, b.config.Port)] || taken[netip.AddrPortFrom(next, port)] {
			next = next.Next()
		}
		taken[netip.AddrPortFrom(next, port)] = true
		return netip.AddrPortFrom(next, port)
	}
	for _, p := range b.programs {
		a := &p.announcement
		if b.config.Group.IsValid() {
			a.Home, a.Pulse = free(), free()
		} else {
			a.Home = wire.UsualHome(b.config.Announce, a.Name)
			a.Pulse = netip.AddrPortFrom(a.Home.Addr().Next(), port)
		}
		if err := mcast.CheckGroup(a.Pulse); err != nil {
			return fmt.Errorf("title %q: %w", a.Name, err)
		}
	}
	return nil
}

// flooded reports whether a group has the MAC address of one in 224.0.0.0/24, which snooping
// switches send to every port (RFC 4541). A MAC address holds only a group's low 23 bits.
func flooded(group netip.Addr) bool {
	bytes := group.As4()
	return bytes[1]&0x7f == 0 && bytes[2] == 0
}

func (b *Broadcast) warnOfFlooding() {
	const danger = " shares its MAC address with 224.0.0.x, so switches may flood it to every port; avoid x.0.0.x and x.128.0.x"
	if group := b.config.Announce.Addr(); flooded(group) {
		b.config.Logger.Warn("the announce group"+danger, "group", group)
	}
	for _, p := range b.programs {
		if i := slices.IndexFunc(p.feeds, func(f *feed) bool { return flooded(f.addr.Addr()) }); i >= 0 {
			b.config.Logger.Warn("a data group"+danger, "title", p.Title.Name, "group", p.feeds[i].addr.Addr())
		}
	}
}
