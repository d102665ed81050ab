package receiver

import (
	"errors"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Errors, to be told apart with [errors.Is]. The returned ones add the cause and the cure.
var (
	// ErrInterface says that the network interface is missing or cannot carry multicast.
	ErrInterface = mcast.ErrInterface
	// ErrNotFound says that no title of that name is on the air.
	ErrNotFound = errors.New("title not found")
	// ErrKey says that the broadcast is sealed, and Config.Key is missing or another.
	ErrKey = errors.New("the title needs a key")
	// ErrInvalidTitle says that a title is malformed, past a limit or of a later format.
	ErrInvalidTitle = wire.ErrAnnouncement
	// ErrNoData says that a group that is needed stayed silent for Config.Timeout.
	ErrNoData = errors.New("no data")
	// ErrTitleChanged says that the head-end now sends another file under the title's name.
	ErrTitleChanged = errors.New("the title has changed")
	// ErrChecksum says that a complete viewing did not have the title's SHA-256.
	ErrChecksum = errors.New("the bytes played do not match the title's SHA-256")
	// ErrBufferTooSmall says that the title cannot play within Config.BufferSize.
	ErrBufferTooSmall = errors.New("the buffer is too small")
	// ErrStore says that the memory or disk under the buffer is failing, or too full to play on.
	ErrStore = demux.ErrStore
	// ErrClosed says that the stream was closed.
	ErrClosed = errors.New("the stream is closed")
)

// silenceCauses lists why a group may bring nothing. The caller words the last cause, an MTU too low for the datagrams.
func silenceCauses(lowMTU string) string {
	return "likely causes, in order: the wrong interface, a firewall, rp_filter, no IGMP querier, too low a TTL at the head-end, " +
		lowMTU + " on the way (cured by `serve --mtu`); `pagodacast doctor` checks them"
}
