package demux

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
)

// fakeDisk is a file in memory that can be slow, full or lying.
type fakeDisk struct {
	mu         sync.Mutex
	data       []byte
	writes     []int
	gate       chan struct{}
	writeErr   error
	loseWrites bool
}

func (f *fakeDisk) WriteAt(p []byte, offset int64) (int, error) {
	if f.gate != nil {
		<-f.gate
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.data = append(f.data, make([]byte, max(int(offset)+len(p)-len(f.data), 0))...)
	if f.writes = append(f.writes, len(p)); !f.loseWrites {
		copy(f.data[offset:], p)
	}
	return len(p), f.writeErr
}

func (f *fakeDisk) ReadAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return copy(p, f.data[offset:]), nil
}

func (f *fakeDisk) Close() error { return nil }

func onDisk(t *testing.T, disk *fakeDisk, size int, limit int64) *Demux {
	return open(t, Config{Size: int64(size), PacketSize: testPacket, Store: newFileStore(disk, "/flash", testPacket, limit)})
}

func TestScatteredPacketsAreWrittenOnceInLargePieces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const packets = 200_000
		data, disk := noise(packets*testPacket), &fakeDisk{}
		d := onDisk(t, disk, len(data), 1<<30)
		for i, n := range rand.New(rand.NewPCG(1, 1)).Perm(packets) {
			if load(t, d, data, n, Stored); i%1000 == 0 {
				synctest.Wait()
			}
		}
		synctest.Wait()
		written := 0
		for _, size := range disk.writes {
			if written += size; size < extentSize*99/100 {
				t.Fatalf("a write of %d bytes", size)
			}
		}
		if written < len(data)/2 || written > len(data)*105/100 {
			t.Errorf("wrote %d bytes of %d", written, len(data))
		}
		for n := range packets {
			play(t, d, packetOf(data, n), nil)
		}
	})
}

func TestAStuckDiskDoesNotBlockALoader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		data, disk := noise(30<<20), &fakeDisk{gate: make(chan struct{})}
		d := onDisk(t, disk, len(data), 1<<30)
		var err error
		n := 0
		for ; err == nil; n++ {
			_, err = d.Load(n, packetOf(data, n))
		}
		if !errors.Is(err, ErrBusy) || d.Has(n-1) {
			t.Fatalf("packet %d: %v", n-1, err)
		}
		play(t, d, packetOf(data, 0), nil) // from memory
		close(disk.gate)
		synctest.Wait()
		load(t, d, data, n-1, Stored)
	})
}

func TestAFailingDiskIsAnErrorAndNeverWrongBytes(t *testing.T) {
	for cause, spoil := range map[string]func(*fakeDisk){
		"no space left": func(f *fakeDisk) { f.writeErr = errors.New("no space left") },
		"other bytes":   func(f *fakeDisk) { f.loseWrites = true },
	} {
		synctest.Test(t, func(t *testing.T) {
			data, disk := noise(1000), &fakeDisk{}
			d := onDisk(t, disk, len(data), 1000)
			load(t, d, data, 0, Stored)
			synctest.Wait()
			play(t, d, packetOf(data, 0), nil)
			spoil(disk) // the next packet goes where a good one was
			load(t, d, data, 1, Stored)
			synctest.Wait()

			got, err := d.TryNext()
			if got != nil {
				t.Errorf("%s: got %d bytes", cause, len(got))
			}
			if !errors.Is(err, ErrStore) {
				t.Fatalf("%s: the error is %v", cause, err)
			}
			for _, word := range []string{cause, "/flash"} {
				if !strings.Contains(err.Error(), word) {
					t.Errorf("%q does not say %q", err, word)
				}
			}
		})
	}
}

func TestTheFileHasNoName(t *testing.T) {
	dir := t.TempDir()
	store, err := NewFileStore(dir, testPacket, 1<<20)
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	if entries, _ := os.ReadDir(dir); len(entries) != 0 && filepath.Separator == '/' {
		t.Errorf("found %v", entries)
	}
	if _, err := NewFileStore(filepath.Join(dir, "missing"), testPacket, 1<<20); !errors.Is(err, ErrStore) {
		t.Errorf("a missing folder gave %v", err)
	}
}
