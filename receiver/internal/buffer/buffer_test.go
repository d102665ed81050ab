package buffer_test

import (
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

// load gives the coded packets of each range, written as first and end.
func load(t *testing.T, b *buffer.Buffer, ranges ...int) {
	for ; len(ranges) > 0; ranges = ranges[2:] {
		for coded := ranges[0]; coded < ranges[1]; coded++ {
			if _, err := b.LoadCoded(coded, parttest.Payload(0)); err != nil {
				t.Fatal(err)
			}
		}
	}
	b.Tidy(0)
}

func TestTheFrontierAndWhatABlockLacks(t *testing.T) {
	for name, c := range map[string]struct {
		coded                 []int
		frontier, short, held int
	}{
		"nothing":                     {nil, 0, 10, 0},
		"part of a block":             {[]int{0, 4}, 4, 6, 4},
		"a later block":               {[]int{12, 22}, 0, 10, 10},
		"parity makes up for two":     {[]int{2, 12}, 10, 0, 10},
		"but not for three":           {[]int{3, 12}, 0, 1, 9},
		"parity after the data":       {[]int{0, 12}, 10, 0, 10},
		"data takes parity's place":   {[]int{2, 12, 0, 1}, 10, 0, 10},
		"data drops all parity":       {[]int{10, 12, 0, 10}, 10, 0, 10},
		"a rebuilt block, and a next": {[]int{1, 11, 12, 15}, 13, 0, 13},
	} {
		b := parttest.Buffer(t, parttest.Room)
		load(t, b, c.coded...)
		if short := b.ShortOf(b.Geometry().OfData(0)); b.Frontier() != c.frontier || short != c.short || b.Bytes() != int64(c.held)*parttest.PacketSize {
			t.Errorf("%s: frontier %d, short of %d, %d bytes", name, b.Frontier(), short, b.Bytes())
		}
	}
}

func TestAFullBufferKeepsWhatIsDueSoonest(t *testing.T) {
	b := parttest.Buffer(t, 20)
	parttest.Load(t, b, 50, 60)
	parttest.Load(t, b, 20, 30)
	parttest.Load(t, b, 0, 10)

	if b.Dropped() != 10 {
		t.Errorf("it dropped %d packets, want 10", b.Dropped())
	}
	if got := b.NextMissing(20); got != 30 {
		t.Errorf("packet %d is missing, though it is due sooner", got)
	}
	if b.NextMissing(50) != 50 {
		t.Error("the block that is due last is still held")
	}
	if b.Keeps(50) || !b.Keeps(49) {
		t.Errorf("it keeps up to %d, want 50", b.KeepEnd())
	}
	if first, second := b.TakeMissingAgain(), b.TakeMissingAgain(); first != 50 || second != parttest.Packets {
		t.Errorf("missing again from %d, then %d", first, second)
	}
	if fitted, err := b.LoadRepaired(40, [][]byte{parttest.Payload(40)}); fitted || err != nil {
		t.Errorf("a later packet fitted: %v, %v", fitted, err)
	}
}

func TestTheHorizon(t *testing.T) {
	for horizon, held := range map[time.Duration]int{-time.Second: 10, 999 * time.Millisecond: 10, time.Second: 20, time.Hour: 100} {
		b := parttest.Buffer(t, parttest.Room)
		b.SetHorizon(horizon, parttest.Packets)
		if parttest.Load(t, b, 0, parttest.Packets); b.Frontier() != held {
			t.Errorf("up to %v it held %d packets, want %d", horizon, b.Frontier(), held)
		}
	}
}

func TestPacketsPassedOverCannotHelpToRebuild(t *testing.T) {
	for name, pass := range map[string]func(*buffer.Buffer){
		"a seek":   func(b *buffer.Buffer) { b.Seek(1, 1) },
		"given up": (*buffer.Buffer).GiveUp,
	} {
		b := parttest.Buffer(t, parttest.Room)
		pass(b)
		if load(t, b, 3, 12); b.Frontier() != 1 {
			t.Errorf("%s: the frontier is %d with nine packets of ten", name, b.Frontier())
		}
	}
}

func TestNewBlocksKeepTheDataAndDropTheParity(t *testing.T) {
	b := parttest.Buffer(t, parttest.Room)
	load(t, b, 0, 5, 6, 11)
	if b.SetBlocks(wire.NoParity(parttest.Packets)); b.Frontier() != 5 || b.Bytes() != 9*parttest.PacketSize {
		t.Errorf("frontier %d, %d bytes", b.Frontier(), b.Bytes())
	}
}

func TestASliceTellsWherePacketsCameFrom(t *testing.T) {
	b := parttest.Buffer(t, parttest.Room)
	parttest.Load(t, b, 0, 5)
	parttest.Play(t, b, 3)
	b.Rebuilt(1, parttest.Payload(1))
	if _, err := b.LoadRepaired(4, [][]byte{parttest.Payload(4), parttest.Payload(5)}); err != nil {
		t.Fatal(err)
	}
	if got, want := b.Slice(0, 10, 4), (buffer.Slice{Packets: 10, Played: 3, Held: 3, Rebuilt: 1, Repaired: 1, Preloaded: 4}); got != want {
		t.Errorf("%+v, want %+v", got, want)
	}
}

func TestTheCapThatATitleNeeds(t *testing.T) {
	for name, c := range map[string]struct {
		peak    int
		repair  bool
		packets int64
	}{
		"the plan's peak":            {1000, false, 1000},
		"a few requests with repair": {1000, true, 128},
		"a peak below that":          {50, true, 50},
	} {
		title := parttest.Title()
		title.Reception.PeakBuffer = c.peak
		if got := buffer.Needed(&title.Announcement, false, c.repair); got != c.packets*parttest.PacketSize {
			t.Errorf("%s: %d bytes", name, got)
		}
	}
}

func TestWhatIsKeptBehindThePlayhead(t *testing.T) {
	for name, c := range map[string]struct {
		room         int
		then         func(*buffer.Buffer)
		held, wanted int
	}{
		"all that was played":       {120, func(*buffer.Buffer) {}, 0, 0},
		"whole blocks after a trim": {120, func(b *buffer.Buffer) { b.Trim(1500*time.Millisecond, 100) }, 10, 10},
		"back to a key frame":       {120, func(b *buffer.Buffer) { b.Trim(2*time.Second, 5) }, 0, 0},
		"the oldest gives way":      {35, func(b *buffer.Buffer) { parttest.Load(t, b, 90, 100) }, 10, 10},
		"all gives way":             {30, func(b *buffer.Buffer) { parttest.Load(t, b, 70, 95) }, 25, 25},
		"a jump, and then a trim":   {120, func(b *buffer.Buffer) { b.Seek(60, 60); b.Trim(5*time.Second, 100) }, 60, 0},
		"what it passed arrives":    {120, func(b *buffer.Buffer) { b.Seek(60, 60); parttest.Load(t, b, 30, 60) }, 0, 0},
		"but does not fit":          {35, func(b *buffer.Buffer) { b.Seek(60, 60); parttest.Load(t, b, 60, 90); parttest.Load(t, b, 30, 40) }, 60, 40},
		"or is abandoned":           {120, func(b *buffer.Buffer) { b.Seek(60, 60); b.AbandonPassed() }, 60, 60},
	} {
		b := parttest.Rewinding(t, c.room)
		parttest.Load(t, b, 0, 30)
		parttest.Play(t, b, 25)
		c.then(b)
		if held, wanted := b.Behind(); held != c.held || wanted != c.wanted || b.Dropped() != 0 {
			t.Errorf("%s: held from %d, wanted from %d, %d dropped", name, held, wanted, b.Dropped())
		}
	}
}

// BenchmarkRewind goes from the end of a two-hour film at 5 Mb/s, all of which is kept, to its start and back.
func BenchmarkRewind(b *testing.B) {
	const packets = 3_420_000
	title := wire.Announcement{Size: packets * 4, PacketSize: 4, Blocks: []wire.BlockRun{{Blocks: packets / 200, Data: 200, Parity: 12}}, Deadlines: wire.ConstantRate(packets, 2*time.Hour)}
	kept, err := buffer.New(&title, demux.NewMemoryStore(4, title.Size), title.Size, true)
	if err != nil {
		b.Fatal(err)
	}
	defer kept.Close()
	if fitted, err := kept.LoadRepaired(0, slices.Repeat([][]byte{parttest.Payload(0)}, packets)); !fitted {
		b.Fatal(err)
	}
	for b.Loop() {
		kept.Seek(packets-1, packets-1)
		held, _ := kept.Behind()
		if kept.Seek(kept.Via(0, held, false), 0); held != 0 || !kept.Complete() {
			b.Fatal("the film was not kept")
		}
	}
}
