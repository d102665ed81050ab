package headend

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// DefaultPort is the UDP port of every data group unless configured otherwise.
const DefaultPort = 7571

// MaxGroups is the most groups of one title that [Broadcast.Send] takes: 256. Switches hold few memberships.
const MaxGroups = groups.MaxPerTitle

// Key is the secret that a head-end and its boxes share. It is [receiver.Key], whose zero value is none.
type Key = receiver.Key

// ParseKey reads the text that `pagodacast keygen` writes.
func ParseKey(text string) (Key, error) { return receiver.ParseKey(text) }

// Config says how titles go on the air. The zero value works.
type Config struct {
	// Announce is the group on which titles are announced. Default 239.192.80.71:7570.
	// The directory goes to the group whose last number differs from it by 128.
	Announce netip.AddrPort
	// Group is the first data group; the rest count up from it, and after them two more for each
	// title. By default each title's groups follow from its name, within 239.192.128.0 to 239.195.255.255.
	Group netip.Addr
	// Port is that of every data group. Default [DefaultPort].
	Port uint16
	// URL, such as "http://192.0.2.1:8080", is where boxes can reach
	// [Broadcast.Handler]. Setting it announces repair. If its host, or that of RepairURL,
	// is the address that the [Transport] sends from, it follows that address when it changes.
	URL string
	// RepairURL names the folder on a plain web server that holds the same files. It replaces URL for repair.
	RepairURL string
	// OnDemand sends a group only while some box asks for it. It needs URL.
	OnDemand bool
	// DirectoryOnly sends nothing on the announce group itself, which saves 250 kb/s for each two-hour
	// title. Boxes of 0.1.0 know no other group, and then find nothing.
	DirectoryOnly bool
	// Key seals everything that is sent, and guards the handler.
	Key Key
	// Logger is told when a title stops, sending fails, another sender is in the way or a group is one
	// that switches flood. Default: none.
	Logger *slog.Logger
}

// Check finds a fault in the configuration before titles are read and planned.
func (c Config) Check() error {
	switch {
	case c.Group.IsValid() && !c.Group.IsMulticast():
		return fmt.Errorf("%v is not a multicast address; use one like 239.193.0.1", c.Group)
	case c.OnDemand && c.URL == "":
		return errors.New("on-demand sending needs an HTTP address for boxes to ask at; give --http")
	case c.RepairURL != "" && !c.Key.IsZero():
		return errors.New("a plain web server cannot seal repairs of a keyed title; use --http in place of --repair-url")
	}

	if !isAnnounceable(c.URL) || !isAnnounceable(c.RepairURL) {
		return errors.New("a URL is announced to every box, so it must start with http:// or https:// and a host, and hold no password")
	}
	return mcast.CheckGroup(c.withDefaults().Announce)
}

// isAnnounceable reports that a URL is empty, or fit to be told to every box.
func isAnnounceable(address string) bool {
	if address == "" {
		return true
	}

	u, err := url.Parse(address)
	if err != nil {
		return false
	}
	isHTTP := u.Scheme == "http" || u.Scheme == "https"
	return isHTTP && u.Hostname() != "" && u.User == nil
}

func (c Config) withDefaults() Config {
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	c.Announce = cmp.Or(c.Announce, wire.DefaultAnnounceGroup())
	c.Port = cmp.Or(c.Port, DefaultPort)
	return c
}

func (c Config) forGroups() groups.Config {
	return groups.Config{Announce: c.Announce, First: c.Group, Port: c.Port}
}

func (c Config) forSender() sender.Config {
	return sender.Config{
		Announce:      c.Announce,
		URLs:          sender.URLs{Handler: c.URL, RepairFolder: c.RepairURL},
		OnDemand:      c.OnDemand,
		DirectoryOnly: c.DirectoryOnly,
		Key:           wire.Key(c.Key),
		Logger:        c.Logger,
	}
}
