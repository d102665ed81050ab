package headend

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"net/netip"
	"net/url"
	"strings"

	"github.com/pagodacast/pagodacast/internal/mcast"
)

// The default groups lie in the organisation-local scope of RFC 2365, above the announce group.
const (
	firstDefaultGroup = 239<<24 | 193<<16
	defaultGroups     = 3 << 16
)

// newFeeds gives a plan's channels consecutive free groups.
func (b *Broadcast) newFeeds(p Program) ([]*feed, error) {
	taken := map[netip.AddrPort]bool{b.config.Announce: true}
	for _, f := range b.feeds {
		taken[f.addr] = true
	}
	next := b.config.Group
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

func checkURL(address string) error {
	if address == "" {
		return nil
	}
	if u, err := url.Parse(address); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil {
		return fmt.Errorf("a URL is announced to every box, so it must start with http:// or https:// and a host, and hold no password")
	}
	return nil
}

// urls are those that a title announces. The handler's name the title by its
// hash, so another file under the same name is never served in its place.
func (c Config) urls(t *Title) (repair, demand string) {
	if c.URL != "" {
		repair = strings.TrimSuffix(c.URL, "/") + "/titles/" + t.id()
	}
	if c.OnDemand {
		demand = repair + "/demand"
	}
	if u, err := url.Parse(c.RepairURL); err == nil && c.RepairURL != "" {
		if !strings.HasSuffix(u.Path, "/"+t.fileName) {
			u.Path, u.RawPath = strings.TrimSuffix(u.Path, "/")+"/"+t.fileName, ""
		}
		repair = u.String()
	}
	return repair, demand
}

func (t *Title) id() string { return shortHash(t.SHA256() + t.Name) }
