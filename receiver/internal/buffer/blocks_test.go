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

// These tests use the second block and later ones, where data, parity and coded numbers all differ.
// The second is data packets 10 to 19. In the coded stream they are 12 to 21, and its parity is 22 and 23.

func TestWhichPacketsAreWanted(t *testing.T) {
	for name, c := range map[string]struct {
		held  []int
		coded int
		want  bool
	}{
		"missing data":                  {[]int{12, 20}, 20, true},
		"data that is held":             {[]int{12, 20}, 19, false},
		"data that could be rebuilt":    {[]int{14, 24}, 12, true},
		"parity for a short block":      {[]int{12, 20, 22, 23}, 23, true},
		"parity that is held":           {[]int{12, 20, 22, 23}, 22, false},
		"parity that is one too many":   {[]int{13, 23}, 23, false},
		"the first parity, for nothing": {[]int{0, 10}, 10, false},
	} {
		b := parttest.Buffer(t, parttest.Room)
		load(t, b, c.held...)
		if got := b.Wants(c.coded); got != c.want {
			t.Errorf("%s: wanted is %v", name, got)
		}

		outcome, err := b.LoadCoded(c.coded, parttest.Payload(0))
		if err != nil {
			t.Fatal(err)
		}
		if (outcome == demux.Stored) != c.want {
			t.Errorf("%s: the outcome is %d", name, outcome)
		}
	}
}

func TestParityIsHeldOnlyWhileItIsOfUse(t *testing.T) {
	b := parttest.Buffer(t, parttest.Room)
	load(t, b, 0, 10, 22, 24, 12, 20)
	if b.Frontier() != 20 {
		t.Fatalf("the frontier is %d with eight data packets and two of parity", b.Frontier())
	}

	load(t, b, 34, 36)
	b.Seek(20, 20)
	if held := b.Bytes() / parttest.PacketSize; held != 2 {
		t.Errorf("%d packets are held after the block is passed, want the next block's 2 of parity", held)
	}
}

func TestDroppingParityLeavesTheTitlesLastDataAlone(t *testing.T) {
	for name, b := range map[string]*buffer.Buffer{"plain": parttest.Buffer(t, parttest.Room), "rewinding": parttest.Rewinding(t, parttest.Room)} {
		parttest.Load(t, b, 0, parttest.Packets)
		for range 5 {
			parttest.Play(t, b, 10)
			b.Trim(time.Hour, parttest.Packets)
		}
		if missing := b.NextMissing(b.Playhead()); missing != parttest.Packets {
			t.Errorf("%s: packet %d was dropped", name, missing)
		}
	}
}

func TestWhetherAGroupsPartOfABlockIsMissing(t *testing.T) {
	b := parttest.Buffer(t, parttest.Room)
	held := []int{14, 15, 16, 20, 21, 22}
	for _, coded := range held {
		load(t, b, coded, coded+1)
	}
	load(t, b, 0, 10, 24, 34)

	for first := 10; first < 24; first++ {
		for end := max(first, 12) + 1; end < 26; end++ {
			want := false
			for coded := max(first, 12); coded < min(end, 24); coded++ {
				want = want || !slices.Contains(held, coded)
			}
			if got := b.Lacks(b.Geometry().OfData(10), first, end); got != want {
				t.Errorf("of coded packets %d to %d, lacks is %v", first, end-1, got)
			}
		}
	}

	load(t, b, 23, 24)
	if b.Lacks(b.Geometry().OfData(10), 23, 30) {
		t.Error("it lacks the last parity packet, which is held")
	}
}

func TestWhatABlockLacksAfterASeek(t *testing.T) {
	for name, c := range map[string]struct {
		before func(*buffer.Buffer)
		short  int
	}{
		"to its start":        {func(b *buffer.Buffer) { b.Seek(10, 10) }, 0},
		"past one packet":     {func(b *buffer.Buffer) { b.Seek(11, 11) }, 1},
		"one is given up":     {func(b *buffer.Buffer) { b.Seek(10, 10); b.GiveUp() }, 1},
		"and it is gone over": {func(b *buffer.Buffer) { b.Seek(10, 10); b.GiveUp(); b.Seek(11, 11); b.Seek(10, 10) }, 0},
	} {
		b := parttest.Buffer(t, parttest.Room)
		c.before(b)
		load(t, b, 12, 13, 15, 24) // all but two data packets, and the parity
		if short := b.ShortOf(b.Geometry().OfData(10)); short != c.short {
			t.Errorf("%s: it is short of %d, want %d", name, short, c.short)
		}
	}
}

func TestWhereThePlayheadTakesUpASeek(t *testing.T) {
	for name, c := range map[string]struct {
		sought, held     int
		repair, noParity bool
		want             int
	}{
		"ahead, to a block whose rest is held": {sought: 35, held: 22, want: 35},
		"ahead, to one that is not":            {sought: 45, held: 22, want: 40},
		"the same with repair":                 {sought: 45, held: 22, repair: true, want: 45},
		"the same with no parity":              {sought: 45, held: 22, noParity: true, want: 45},
		"ahead in the playhead's block":        {sought: 24, held: 22, want: 22},
		"to the playhead":                      {sought: 22, held: 22, want: 22},
		"back to what is kept":                 {sought: 15, held: 15, want: 15},
		"back to what is forgotten":            {sought: 15, held: 16, want: 10},
		"the same, which repair fetches":       {sought: 15, held: 16, repair: true, want: 15},
		"back in a block that lacks its end":   {sought: 21, held: 20, repair: true, want: 20},
		"whose start is forgotten":             {sought: 21, held: 21, repair: true, want: 21},
	} {
		b := parttest.Rewinding(t, parttest.Room)
		parttest.Load(t, b, 0, 25)
		parttest.Load(t, b, 35, 40)
		parttest.Play(t, b, 22)
		if c.noParity {
			b.SetBlocks([]wire.BlockRun{{Blocks: 10, Data: 10}})
		}
		if got := b.Via(c.sought, c.held, c.repair); got != c.want {
			t.Errorf("%s: by way of %d, want %d", name, got, c.want)
		}
	}
}

func TestAPreloadCountsOnlyWhatWasMissing(t *testing.T) {
	b := parttest.Buffer(t, parttest.Room)
	parttest.Load(t, b, 0, 5)
	b.SetHorizon(time.Hour, 20)

	bytes, err := b.LoadPreloaded(0, slices.Repeat([][]byte{parttest.Payload(0)}, 21))
	if err != nil {
		t.Fatal(err)
	}
	if want := int64(15 * parttest.PacketSize); bytes != want {
		t.Errorf("it took %d bytes, want %d: those from the first missing up to the horizon", bytes, want)
	}
	if b.Complete() {
		t.Error("it is complete with two blocks")
	}
}

func TestNewDeadlinesTellHowFarThePlayheadMoved(t *testing.T) {
	b := parttest.Buffer(t, parttest.Room)
	b.Seek(30, 30)
	if later := b.SetDeadlines(wire.ConstantRate(parttest.Packets, 11*time.Second)); later != 300*time.Millisecond {
		t.Errorf("it is %v later, want 300ms", later)
	}
}

func TestSlicesCoverTheTitle(t *testing.T) {
	b := parttest.Buffer(t, parttest.Room)
	parttest.Load(t, b, 0, 45)
	parttest.Play(t, b, 33)
	for name, c := range map[string]struct {
		index, count int
		want         buffer.Slice
	}{
		"the second quarter":      {1, 4, buffer.Slice{Packets: 25, Played: 8, Held: 12, Preloaded: 5}},
		"more parts than packets": {400, 1000, buffer.Slice{Packets: 1, Held: 1}},
	} {
		if got := b.Slice(c.index, c.count, 30); got != c.want {
			t.Errorf("%s: %+v, want %+v", name, got, c.want)
		}
	}
}
