package groups

import (
	"encoding/binary"
	"hash/crc32"
	"log/slog"
	"net/netip"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// MaxPerTitle is the most data groups of one title that are sent. Switches hold few memberships.
const MaxPerTitle = 256

// The default groups lie in the organisation-local scope of RFC 2365, above the announce group.
const (
	firstDefaultGroup = 239<<24 | 193<<16
	defaultGroups     = 3 << 16
)

// Config says which addresses a head-end uses.
type Config struct {
	Announce netip.AddrPort
	// First is the first data group, if the operator chose one. Otherwise a title's groups follow from its name.
	First netip.Addr
	// Port is that of every data group.
	Port uint16
}

// firstGroup is where the search for a title's data groups starts.
func (c Config) firstGroup(name string) netip.Addr {
	if c.First.IsValid() {
		return c.First
	}

	// It follows from the name, so that head-ends with other titles keep apart and a standby agrees.
	number := firstDefaultGroup + crc32.ChecksumIEEE([]byte(name))%(defaultGroups-MaxPerTitle)
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, number)))
}

// WarnOfFlooding logs it if switches may flood the announce group or the directory's.
func (c Config) WarnOfFlooding(logger *slog.Logger) {
	warnOfFlooding(logger, []usedGroup{
		{"the announce group", c.Announce},
		{"the directory group", wire.DirectoryGroup(c.Announce)},
	})
}

// Assignment is the groups of one title.
type Assignment struct {
	// Data has a group for each channel of the title's plan, and may have more from an earlier plan.
	Data []netip.AddrPort `json:"data"`
	// Home carries the title's announcement and guide.
	Home netip.AddrPort `json:"home"`
	// Pulse tells a viewing that the announcement has not changed.
	Pulse netip.AddrPort `json:"pulse"`
}

// Check refuses an assignment with an address that cannot be sent to, as when the chosen groups run past the last one.
func (a Assignment) Check() error {
	for _, group := range a.all() {
		if err := mcast.CheckGroup(group.addr); err != nil {
			return err
		}
	}
	return nil
}

// WarnOfFlooding logs it if switches may flood one of the groups.
func (a Assignment) WarnOfFlooding(logger *slog.Logger) { warnOfFlooding(logger, a.all()) }

// usedGroup is a group with the words for it in a message.
type usedGroup struct {
	role string
	addr netip.AddrPort
}

func (a Assignment) all() (all []usedGroup) {
	for _, addr := range a.Data {
		all = append(all, usedGroup{"a data group", addr})
	}
	return append(all, usedGroup{"a home group", a.Home}, usedGroup{"a pulse group", a.Pulse})
}

// warnOfFlooding warns of only the first group that is flooded.
func warnOfFlooding(logger *slog.Logger, groups []usedGroup) {
	const danger = " shares its MAC address with 224.0.0.x, so switches may flood it to every port; avoid x.0.0.x and x.128.0.x"
	for _, group := range groups {
		if isFlooded(group.addr.Addr()) {
			logger.Warn(group.role+danger, "group", group.addr.Addr())
			return
		}
	}
}

// isFlooded reports whether a group has the MAC address of one in 224.0.0.0/24, which snooping
// switches send to every port (RFC 4541). A MAC address holds only a group's low 23 bits.
func isFlooded(group netip.Addr) bool {
	bytes := group.As4()
	return bytes[1]&0x7f == 0 && bytes[2] == 0
}
