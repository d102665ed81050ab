package buffer_test

import (
	"testing"

	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

func TestASeekCanGoBackThroughBlocksThatParityCompletes(t *testing.T) {
	b := parttest.Rewinding(t, parttest.Room)
	load(t, b, 0, 5, 14, 24, 25, 35) // the first block is short, and the next two are not
	b.Seek(30, 30)
	if held, _ := b.Behind(); held != 10 {
		t.Errorf("it can go back to %d, want 10", held)
	}

	b.Seek(50, 50)
	if held, _ := b.Behind(); held != 50 {
		t.Errorf("after another jump it can go back to %d, want 50", held)
	}
}

func TestWhatAJumpPassedHelpsToRebuildEvenInAFullBuffer(t *testing.T) {
	b := parttest.Rewinding(t, 10)
	load(t, b, 0, 8, 10, 12)
	b.Seek(5, 5)
	if b.Frontier() != 10 {
		t.Errorf("the frontier is %d, want 10", b.Frontier())
	}

	parttest.Load(t, b, 10, 11)
	if held, _ := b.Behind(); held != 0 {
		t.Errorf("the packets before %d gave way to a later one", held)
	}
}
