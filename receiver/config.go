package receiver

import (
	"cmp"
	"log/slog"
	"net/http"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/tuning"
)

// Config says how to receive. The zero value works.
type Config struct {
	// Interface names the network interface. Default: the default route's, else
	// the first other with an IPv4 address, else loopback. The default is followed as it
	// changes, but an interface that carries the broadcast is left only for another that does.
	Interface string
	// Announce is the group on which titles are announced. Default 239.192.80.71:7570.
	Announce netip.AddrPort
	// Source, if set, makes every join source-specific.
	Source netip.Addr
	// Network replaces the system's sockets; Interface is then not used.
	Network Network
	// Key opens a sealed broadcast. With one, nothing unsealed is taken.
	Key Key
	// Timeout is how long silence may last. Default: 3 s for Find and Discover,
	// 10 s before a stream's groups flow, and 30 s once playback is waiting for them.
	Timeout time.Duration

	// BufferSize caps the buffer, in bytes. Default: half of the memory that is
	// available, or nine tenths of the free space in BufferDir. Without repair, a cap
	// close to [Title.PeakBuffer] bounds the packets held, and their file may be a little longer.
	BufferSize int64
	// BufferDir, if set, keeps the buffer in a nameless file there and not in memory.
	BufferDir string
	// Store, if set, makes the buffer's store, with at most limit bytes, in place of those two.
	Store func(packetSize int, limit int64) (demux.Store, error)

	// PreloadDir, if set, is the folder that [Preload] fills. A viewing plays a title's opening from
	// there if it is held and sound, and otherwise waits for the broadcast as usual.
	PreloadDir string

	// Start is the playing time at which to begin.
	Start time.Duration
	// KeyFrames makes Start and [Stream.SeekTime] land on the key frame at or before the time, and
	// Read give the program tables first. It has no effect at time zero, or unless the title is MPEG-TS.
	KeyFrames bool
	// Rewind is the playing time that is kept behind the playhead, so that a seek back into it needs no
	// wait and no network. With any Rewind, what a seek forward passes is kept too. Both count
	// towards BufferSize, and give way to what is yet to be played.
	Rewind time.Duration
	// Instant plays at once, fetching what the broadcast has not brought yet.
	// It has no effect on a title without repair.
	Instant bool
	// Pace makes Read hold each byte until it is due, for a consumer with no clock of its own.
	Pace bool
	// OnStall says what to do about a byte that is missing at its deadline. Default [StallWait].
	OnStall StallPolicy

	// NoRepair keeps the stream from fetching by HTTP.
	NoRepair bool
	// RepairHosts lists the hosts, as "name" or "name:port", that a title's URLs
	// and their redirects may name besides the address that announced it.
	RepairHosts []string
	// Transport carries HTTP requests. Default: direct connections, with no proxy.
	Transport http.RoundTripper

	// Events, if set, is sent what happens. A send never blocks: what does not fit
	// is dropped and counted, so give the channel a buffer. It is never closed;
	// [Stream.Events] is a sequence that ends.
	Events chan<- Event
	// Logger takes warnings and remarks. Default: none.
	Logger *slog.Logger
}

// StallPolicy is what a stream does when a byte is missing at its deadline.
type StallPolicy int

const (
	// StallWait stops the playback clock until the byte arrives: exact bytes, late.
	StallWait StallPolicy = iota
	// StallSkip leaves out the missing packet: on time, with a gap of whole TS packets.
	StallSkip
)

func (c *Config) findTimeout() time.Duration { return cmp.Or(c.Timeout, 3*time.Second) }

func (c *Config) startTimeout() time.Duration { return cmp.Or(c.Timeout, tuning.FlowTimeout) }

// stallTimeout allows for a head-end's restart.
func (c *Config) stallTimeout() time.Duration { return cmp.Or(c.Timeout, 30*time.Second) }

// withDefaults fills in Logger, Announce and Network.
func (c Config) withDefaults() (Config, error) {
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	if !c.Announce.IsValid() {
		c.Announce = wire.DefaultAnnounceGroup()
	}

	if c.Network == nil {
		name, err := mcast.Choose(c.Interface)
		if err != nil {
			return c, err
		}
		if c.Interface == "" {
			c.Logger.Info("chose a network interface", "interface", name)
		}
		c.Network = &SystemNetwork{Interface: c.Interface, Logger: c.Logger}
	}
	return c, mcast.CheckGroup(c.Announce)
}
