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

func TestTheCapThatOtherShapesOfTitleNeed(t *testing.T) {
	const size = 1 << 40
	for name, c := range map[string]struct {
		blocks         []wire.BlockRun
		inFile, repair bool
		want           int64
	}{
		"repair has room for two of the largest blocks": {
			blocks: []wire.BlockRun{{Blocks: 1, Data: 10}, {Blocks: 1, Data: 200}, {Blocks: 1, Data: 20}}, repair: true, want: 401 * 1000,
		},
		"a file has room for the holes that parity leaves": {
			blocks: []wire.BlockRun{{Blocks: 100, Data: 10, Parity: 2}}, inFile: true, want: demux.FileRoom(120_000*1000, size),
		},
	} {
		title := wire.Announcement{Size: size, PacketSize: 1000, Blocks: c.blocks, Reception: wire.Reception{PeakBuffer: 100_000}}
		if got := buffer.Needed(&title, c.inFile, c.repair); got != c.want {
			t.Errorf("%s: %d bytes, want %d", name, got, c.want)
		}
	}
}

func TestAGeometryIsTrackedOnlyIfTheCapAllowsForIt(t *testing.T) {
	b := parttest.Buffer(t, 50_000_000/parttest.PacketSize)
	for packets, want := range map[int]bool{1000: true, 10_000_000: true, 10_000_001: false} {
		if got := b.CanTrack(wire.NoParity(packets)); got != want {
			t.Errorf("%d packets under a cap of 50 MB: %v", packets, got)
		}
	}
}

func TestWhatGivesWayInAFullBuffer(t *testing.T) {
	for name, c := range map[string]struct {
		room     int
		coded    []int
		dropped  int64
		keepEnd  int
		frontier int
	}{
		"the very next block":            {room: 10, coded: []int{12, 22, 0, 1}, dropped: 10, keepEnd: 10, frontier: 1},
		"a block's data with its parity": {room: 14, coded: []int{24, 26, 34, 36, 0, 10, 12, 13}, dropped: 4, keepEnd: 20, frontier: 11},
		"a block that lacks its start":   {room: 10, coded: []int{25, 27, 0, 9}, dropped: 2, keepEnd: 20, frontier: 9},
		"the packet, if it is due last":  {room: 10, coded: []int{0, 10, 12, 13}, dropped: 1, keepEnd: 10, frontier: 10},
		"never the playhead's block":     {room: 5, coded: []int{0, 6}, dropped: 1, keepEnd: 1, frontier: 5},
	} {
		b := parttest.Buffer(t, c.room)
		load(t, b, c.coded...)
		if b.Dropped() != c.dropped {
			t.Errorf("%s: it dropped %d, want %d", name, b.Dropped(), c.dropped)
		}
		if b.KeepEnd() != c.keepEnd {
			t.Errorf("%s: it keeps up to %d, want %d", name, b.KeepEnd(), c.keepEnd)
		}
		if b.Frontier() != c.frontier {
			t.Errorf("%s: the frontier is %d, want %d", name, b.Frontier(), c.frontier)
		}
	}
}

func TestWithNoParityOnlyTheLastPacketGivesWay(t *testing.T) {
	b := parttest.Buffer(t, 10)
	b.SetBlocks(wire.NoParity(parttest.Packets))
	load(t, b, 1, 11, 0, 1)
	if b.Frontier() != 10 {
		t.Errorf("the frontier is %d, want 10", b.Frontier())
	}
}

func TestRoomComesBackAsPlayingGoesOn(t *testing.T) {
	b := parttest.Buffer(t, 40)
	if sure := b.SureRoom(); sure != 21 {
		t.Errorf("it is sure of room for %d, want just over half the cap", sure)
	}
	parttest.Load(t, b, 0, 41)
	if sure := b.SureRoom(); sure != 21 {
		t.Errorf("once full it is sure of room for %d", sure)
	}

	for _, step := range []struct {
		why     string
		play    int
		elapsed time.Duration
		keepEnd int
	}{
		{"the free space for each second", 10, 500 * time.Millisecond, 45},
		{"nothing in a pause", 0, time.Minute, 45},
		{"at least what is sure to fit", 20, 0, 51},
		{"no more than the title", 1, time.Minute, parttest.Packets},
	} {
		for range step.play {
			if _, err := b.Demux().TryNext(); err != nil {
				t.Fatal(err)
			}
		}
		b.Tidy(step.elapsed)
		if b.KeepEnd() != step.keepEnd {
			t.Errorf("%s: it keeps up to %d, want %d", step.why, b.KeepEnd(), step.keepEnd)
		}
	}
	if b.Keeps(parttest.Packets) {
		t.Error("it keeps a packet beyond the title")
	}
}

func TestARewindingBufferTellsWhatLiesBehindThePlayhead(t *testing.T) {
	b := parttest.Rewinding(t, parttest.Room)
	load(t, b, 0, 10, 12, 15, 22, 24, 24, 27, 34, 35, 46, 48)
	b.Seek(20, 20)
	if kept := b.KeptBytes() / parttest.PacketSize; kept != 15 {
		t.Errorf("%d packets are kept, want 13 of data and 2 of parity", kept)
	}

	b.Seek(0, 0)
	b.Seek(10, 10)
	parttest.Load(t, b, 13, 30)
	parttest.Play(t, b, 20)
	b.Trim(time.Hour, parttest.Packets)
	if kept := b.KeptBytes() / parttest.PacketSize; kept != 10 {
		t.Errorf("%d packets are kept after a trim, want the 10 that the jump passed", kept)
	}
}

func TestWhatAJumpPassedGivesWayWithItsParity(t *testing.T) {
	b := parttest.Rewinding(t, 14)
	load(t, b, 12, 14, 22, 24)
	b.Seek(20, 20)
	parttest.Load(t, b, 20, 31)

	if b.KeptBytes() != 0 {
		t.Errorf("%d bytes of the block are still kept", b.KeptBytes())
	}
	if b.Dropped() != 0 {
		t.Errorf("%d packets ahead were dropped", b.Dropped())
	}
}

func TestWhatLiesBehindNeverEvictsWhatLiesAhead(t *testing.T) {
	b := parttest.Rewinding(t, 10)
	b.Seek(20, 20)
	parttest.Load(t, b, 20, 30)
	parttest.Load(t, b, 19, 20)
	if b.Frontier() != 30 {
		t.Errorf("the frontier went back to %d", b.Frontier())
	}
}

func TestAPacketThatIsHandedOverIsKeptToo(t *testing.T) {
	b := parttest.Rewinding(t, parttest.Room)
	if _, err := b.Demux().TryNext(); !errors.Is(err, demux.ErrMissing) {
		t.Fatal(err)
	}
	parttest.Load(t, b, 0, 5)
	parttest.Play(t, b, 5)
	if held, _ := b.Behind(); held != 0 {
		t.Errorf("it holds from packet %d on", held)
	}
}

func TestTrimmingGoesOnAfterASeekBack(t *testing.T) {
	b := parttest.Rewinding(t, parttest.Room)
	parttest.Load(t, b, 0, parttest.Packets)
	b.Seek(60, 60)
	b.Seek(0, 0)
	parttest.Play(t, b, parttest.Packets)

	for _, c := range []struct {
		before time.Duration
		held   int
	}{{1900 * time.Millisecond, 10}, {time.Hour, 90}} {
		b.Trim(c.before, parttest.Packets)
		if held, _ := b.Behind(); held != c.held {
			t.Errorf("after a trim to %v it holds from %d, want %d", c.before, held, c.held)
		}
	}
}

func TestWhatAJumpPassedOutlastsTrimmingButNotAFullBuffer(t *testing.T) {
	b := parttest.Rewinding(t, 30)
	load(t, b, 14, 24) // enough of the second block to rebuild it
	b.Seek(20, 20)
	b.Trim(0, parttest.Packets)
	parttest.Load(t, b, 20, 40)
	parttest.Play(t, b, 10)
	b.Trim(time.Hour, parttest.Packets)
	if short := b.ShortOf(b.Geometry().OfData(10)); short != 0 || b.KeptBytes() != 10*parttest.PacketSize {
		t.Errorf("the passed block is short of %d, and %d bytes are kept", short, b.KeptBytes())
	}

	parttest.Load(t, b, 40, 60)
	if b.Frontier() != 60 {
		t.Errorf("the frontier is %d, so the passed block did not give way", b.Frontier())
	}
}

func TestAPassedBlockCanStillBeCompletedByParity(t *testing.T) {
	b := parttest.Rewinding(t, parttest.Room)
	b.Seek(20, 20)
	load(t, b, 14, 24)
	if short := b.ShortOf(b.Geometry().OfData(10)); short != 0 {
		t.Errorf("it is short of %d", short)
	}
}
