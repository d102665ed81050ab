package buffer_test

import (
	"errors"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

// crowdedStore runs out of room below its cap, as a disk does that another program fills.
type crowdedStore struct {
	demux.Store
	room int
}

func (c *crowdedStore) Put(zone int, payload []byte) (demux.Address, error) {
	if c.room == 0 {
		return 0, errors.Join(demux.ErrFull, demux.ErrStore)
	}
	c.room--
	return c.Store.Put(zone, payload)
}

func (c *crowdedStore) Free(address demux.Address) {
	c.room++
	c.Store.Free(address)
}

// crowded is a rewinding buffer whose store has room for 20 packets, and which cannot do with less than least.
func crowded(t *testing.T, least int64) (*buffer.Buffer, *crowdedStore) {
	const limit = parttest.Room * parttest.PacketSize
	title := parttest.Title()
	store := &crowdedStore{Store: demux.NewMemoryStore(parttest.PacketSize, limit), room: 20}
	b, err := buffer.New(&title.Announcement, store, limit, true)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = b.Close() })
	b.SetLeast(least * parttest.PacketSize)
	return b, store
}

func TestAStoreThatRunsOutIsAnErrorOnlyOnceNothingIsKeptAndTooLittleFits(t *testing.T) {
	b, _ := crowded(t, 21)
	parttest.Load(t, b, 0, 20)
	parttest.Play(t, b, 10)
	parttest.Load(t, b, 20, 30)
	if b.Frontier() != 30 {
		t.Errorf("the frontier is %d, so what was played did not give way", b.Frontier())
	}

	_, err := b.LoadCoded(parttest.Coded(30), parttest.Payload(30))
	if !errors.Is(err, demux.ErrStore) {
		t.Errorf("with nothing left to give way, the error is %v", err)
	}
}

func TestAStoreThatRanOutIsTriedAgainEvenInAPause(t *testing.T) {
	b, store := crowded(t, 20)
	parttest.Load(t, b, 0, 30)
	b.Tidy(time.Second)
	if b.Keeps(20) {
		t.Error("it is tried again at once")
	}

	store.room = parttest.Room
	b.Tidy(10 * time.Second)
	parttest.Load(t, b, 20, parttest.Packets)
	if !b.Complete() {
		t.Errorf("with room again, the frontier is only %d", b.Frontier())
	}
}

func TestWhatAJumpPassedIsEvictedFirstOnceItLiesAhead(t *testing.T) {
	b := parttest.Rewinding(t, 10)
	b.Seek(90, 90)
	parttest.Load(t, b, 70, 80)
	b.Seek(0, 0)
	parttest.Load(t, b, 0, 10)
	if b.Frontier() != 10 {
		t.Errorf("the frontier is %d", b.Frontier())
	}
}

func TestVeryManyPacketsNeedACapThatHoldsTheirBookkeeping(t *testing.T) {
	if got := buffer.CapToTrack(wire.NoParity(100_000_000)); got != 500_000_000 {
		t.Errorf("%d bytes", got)
	}
}
