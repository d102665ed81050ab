package receiver

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/allowance"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// bufferRequest is what a viewing's buffer is sized by.
type bufferRequest struct {
	title  *catalog.Entry
	config Config
	// A viewing that has repair, or is preloading and so in no hurry, needs room for only a few blocks.
	repair, preloading bool
}

// newBuffer checks the cap against the title's needs before it allocates anything.
func newBuffer(r bufferRequest) (*buffer.Buffer, error) {
	limit := r.config.BufferSize
	if limit <= 0 {
		limit = allowance.Buffer(r.config.BufferDir) // which leaves room for the rest of the box
	}
	if r.leastCap() > r.fullSize(limit) {
		return nil, r.tooSmall(r.fullSize(limit))
	}

	store, err := r.newStore(limit)
	if err != nil {
		return nil, err
	}
	capped := &cappedStore{Store: store, room: limit / r.title.Bytes(1), logger: r.config.Logger}
	b, err := buffer.New(&r.title.Announcement, capped, limit, r.config.Rewind > 0)
	if err != nil {
		return nil, err
	}
	b.SetLeast(r.room(false))
	return b, nil
}

func (r bufferRequest) newStore(limit int64) (demux.Store, error) {
	switch {
	case r.config.Store != nil:
		return r.config.Store(r.title.PacketSize, limit)
	case r.inFile():
		// A cap that holds the plan's peak is enough on disk too, so then the file may be longer than the cap.
		return demux.NewFileStore(r.config.BufferDir, r.title.PacketSize, max(limit, r.room(true)))
	}
	return demux.NewMemoryStore(r.title.PacketSize, limit), nil
}

func (r bufferRequest) inFile() bool { return r.config.Store == nil && r.config.BufferDir != "" }

// room is the least that the viewing needs in a file, or else in memory.
func (r bufferRequest) room(inFile bool) int64 {
	return buffer.Needed(&r.title.Announcement, inFile, r.repair || r.preloading)
}

// machineHasRoom reports whether the memory or disk can give the viewing what it needs, whatever the cap.
func (r bufferRequest) machineHasRoom() bool {
	return r.config.Store != nil || allowance.Buffer(r.config.BufferDir) >= r.room(r.inFile())
}

// wholeFileMustFit reports whether the buffer is a file that cannot be longer than the cap, because its disk is short of room.
func (r bufferRequest) wholeFileMustFit() bool { return r.inFile() && !r.machineHasRoom() }

// fullSize is what bytes stand for in a simulation, whose packets are miniatures. Elsewhere it is those bytes.
func (r bufferRequest) fullSize(bytes int64) int64 {
	simulation, ok := r.config.Network.(interface{ FullPacketSize() int })
	if !ok {
		return bytes
	}
	return bytes / r.title.Bytes(1) * int64(simulation.FullPacketSize())
}

// leastCap is the least cap under which the viewing plays, at full size.
func (r bufferRequest) leastCap() int64 {
	needed := r.fullSize(r.room(r.wholeFileMustFit()))
	return max(needed, buffer.CapToTrack(r.title.Blocks))
}

// tooSmall is the error for a cap below leastCap. It advises only what has not been done, and would be enough by itself.
func (r bufferRequest) tooSmall(limit int64) error {
	cures := []string{r.roomCure()}

	withRepair := r
	withRepair.repair = true
	if withRepair.leastCap() <= limit {
		cures = append(cures, r.repairCure())
		if r.canBePlannedFor(limit) {
			cures = append(cures, "have it planned for this cap (serve --max-buffer, with the default scheme)")
		}
	}

	return fmt.Errorf("%w: %q needs %s and the cap is %s; %s",
		ErrBufferTooSmall, r.title.Name, units.SizeAtLeast(r.leastCap()), units.Size(limit), strings.Join(cures, ", or "))
}

// canBePlannedFor reports whether a plan can keep within a cap. The planner cannot limit the
// buffer together with the link, and knows nothing of what a file takes beyond its packets.
func (r bufferRequest) canBePlannedFor(limit int64) bool {
	const mostCapsInATitle = 128 // a plan takes about half as many channels
	return r.fullSize(r.title.Size)/mostCapsInATitle <= limit && r.title.Reception.LinkRate == 0 && !r.wholeFileMustFit()
}

// roomCure says how to give the buffer the room that it needs. That takes a cap, if one is set, and memory or disk under it.
func (r bufferRequest) roomCure() string {
	var steps []string
	packetsNeed := max(r.room(false), buffer.CapToTrack(r.title.Blocks))
	if r.config.BufferSize > 0 && r.config.BufferSize < packetsNeed {
		steps = append(steps, "raise the cap")
	}

	switch {
	case len(steps) > 0 && r.machineHasRoom():
	case r.config.BufferDir != "":
		steps = append(steps, "free some space in "+r.config.BufferDir+" or choose another folder")
	case r.preloading || r.config.Store != nil:
		steps = append(steps, "free some memory")
	default:
		steps = append(steps, "free some memory or buffer on disk")
	}
	return strings.Join(steps, " and ")
}

// repairCure says how a viewing without repair would get it.
func (r bufferRequest) repairCure() string {
	switch {
	case r.title.RepairURL == "" && r.config.NoRepair:
		return "have it sent with repair (serve --http) and turn repair on"
	case r.title.RepairURL == "":
		return "have it sent with repair (serve --http)"
	case r.config.NoRepair:
		return "turn repair on"
	}
	return "allow its repair host"
}

// cappedStore keeps what a store holds within the cap, even if the store itself has more room. It warns once if that has less.
type cappedStore struct {
	demux.Store
	room   int64 // in packets
	logger *slog.Logger
	warned bool
}

func (c *cappedStore) Put(zone int, payload []byte) (demux.Address, error) {
	if c.room == 0 {
		return 0, demux.ErrFull
	}

	address, err := c.Store.Put(zone, payload)
	switch {
	case err == nil:
		c.room--
	case !c.warned && errors.Is(err, demux.ErrFull) && errors.Is(err, demux.ErrStore):
		c.warned = true
		c.logger.Warn("the buffer has run out of room below its cap, so it keeps less", "error", err)
	}
	return address, err
}

func (c *cappedStore) Free(address demux.Address) {
	c.room++
	c.Store.Free(address)
}
