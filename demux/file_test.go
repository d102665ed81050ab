package demux

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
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
	readErr    error
	loseWrites bool
	room       int // if above zero, the most bytes that the file can have
	closed     bool
}

func (f *fakeDisk) WriteAt(p []byte, offset int64) (int, error) {
	if f.gate != nil {
		<-f.gate
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.room > 0 && int(offset)+len(p) > f.room {
		return 0, syscall.ENOSPC
	}
	f.data = append(f.data, make([]byte, max(int(offset)+len(p)-len(f.data), 0))...)
	if f.writes = append(f.writes, len(p)); !f.loseWrites {
		copy(f.data[offset:], p)
	}
	return len(p), f.writeErr
}

func (f *fakeDisk) ReadAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return copy(p, f.data[offset:]), f.readErr
}

func (f *fakeDisk) Close() error {
	f.closed = true
	return nil
}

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
		"bad sector":    func(f *fakeDisk) { f.readErr = errors.New("bad sector") },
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

func TestBytesFromAnotherPlaceOnTheDiskAreRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		data, disk := noise(1000), &fakeDisk{}
		d := onDisk(t, disk, len(data), 1000)
		load(t, d, data, 0, Stored)
		load(t, d, data, 1, Stored)
		synctest.Wait()

		copy(disk.data, disk.data[len(disk.data)/2:]) // the second packet, with its good checksum
		play(t, d, nil, ErrStore)
		play(t, d, packetOf(data, 1), nil)
	})
}

func TestAfterAFailedWriteNoMorePacketsAreTaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		data, disk := noise(1000), &fakeDisk{writeErr: errors.New("no space left")}
		d := onDisk(t, disk, len(data), 1000)
		load(t, d, data, 0, Stored)
		synctest.Wait()

		if _, err := d.Load(1, packetOf(data, 1)); !errors.Is(err, ErrStore) {
			t.Errorf("the next packet gave %v", err)
		}
	})
}

// With a cap this small, each packet has an extent to itself.
func TestAnExtentThatIsFreedBeforeItIsWrittenIsReusedOnlyAfterwards(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		data, disk := noise(1000), &fakeDisk{gate: make(chan struct{})}
		d := onDisk(t, disk, len(data), 2*(testPacket+checksumSize))
		load(t, d, data, 0, Stored)
		synctest.Wait() // its write has begun
		load(t, d, data, 1, Stored)
		d.Drop(0, 2)
		_, errBefore := d.Load(2, packetOf(data, 2))

		close(disk.gate)
		synctest.Wait()
		expect(t, "Load's error while the disk was stuck", errBefore, ErrFull)
		expect(t, "the count of writes", len(disk.writes), 1) // the second was no longer needed

		load(t, d, data, 2, Stored)
		load(t, d, data, 3, Stored)
		_, err := d.Load(4, packetOf(data, 4))
		expect(t, "Load's error at the cap", err, ErrFull)
		synctest.Wait()
		copyOut(t, d, data, 2)
		copyOut(t, d, data, 3)
	})
}

func TestAnExtentThatIsEmptiedWhileItFillsIsReusedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		data, disk := noise(Zones*testPacket), &fakeDisk{}
		store := newFileStore(disk, "/flash", testPacket, 1<<20)
		d := open(t, Config{Size: int64(len(data)), PacketSize: testPacket, Store: store})

		// Each packet is in a zone of its own, and comes twice.
		for n := range Zones {
			load(t, d, data, n, Stored)
			d.Drop(n, n+1)
			load(t, d, data, n, Stored)
			play(t, d, packetOf(data, n), nil)
		}
		synctest.Wait()
		expect(t, "the count of extents", len(store.extents), 1)
		expect(t, "the count of those in memory", store.inMemory, 0)
		expect(t, "the count of memories to reuse", len(store.spare), 1)
		expect(t, "the count of writes", len(disk.writes), 0)
	})
}

func TestClosingDoesNotWriteWhatIsQueued(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		data, disk := noise(1000), &fakeDisk{gate: make(chan struct{})}
		d := onDisk(t, disk, len(data), 1000)
		for n := range 3 {
			load(t, d, data, n, Stored)
		}
		synctest.Wait() // the first write has begun

		closedDuringWrite := make(chan bool, 1)
		go func() {
			synctest.Wait()
			closedDuringWrite <- disk.closed
			close(disk.gate)
		}()
		expect(t, "Close's error", d.Close(), nil)

		expect(t, "whether the file was closed during a write", <-closedDuringWrite, false)
		expect(t, "whether the file is closed", disk.closed, true)
		expect(t, "the count of writes", len(disk.writes), 1)
	})
}

// The worst case is that the zone being played has freed none of its extents, and every other has one part filled.
func TestFileRoomIsEnoughAndNotWasteful(t *testing.T) {
	const packetSize, packets, held = 1316, 32_000, 8000
	room := FileRoom(held*packetSize, packets*packetSize)
	if room > 1.5*held*packetSize {
		t.Errorf("it asks for %d bytes to hold %d", room, held*packetSize)
	}
	if room := FileRoom(2e9, 4.5e9); room < 2e9+4.5e9/Zones+Zones*extentSize || room > 2.2e9 {
		t.Errorf("it asks for %d bytes to hold 2 GB of a film", room)
	}

	synctest.Test(t, func(t *testing.T) {
		store := newFileStore(&fakeDisk{loseWrites: true}, "/flash", packetSize, room)
		defer store.Close()
		payload := make([]byte, packetSize)
		for n := range held + packets/Zones {
			if _, err := store.Put(n%Zones, payload); err != nil {
				t.Fatalf("packet %d: %v", n, err)
			}
			if n%1000 == 0 {
				synctest.Wait()
			}
		}
	})
}

func TestTheFileStaysWithinItsCapWhenAnExtentHoldsManyPackets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const limit = 1 << 20
		disk := &fakeDisk{}
		store := newFileStore(disk, "/flash", testPacket, limit)
		defer store.Close()

		payload := noise(testPacket)
		var err error
		for range limit / testPacket {
			_, err = store.Put(0, payload)
		}
		expect(t, "the last Put's error", err, ErrFull)

		synctest.Wait()
		if size := len(disk.data); size > limit || size < limit*99/100 {
			t.Errorf("the file has %d bytes under a cap of %d", size, limit)
		}
	})
}
