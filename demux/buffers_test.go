package demux

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/synctest"
)

// strictStore fails the test if a buffer is used when it is free. It never reuses an address.
type strictStore struct {
	t       *testing.T
	buffers map[Address][]byte
	next    Address
	zones   []int // of every Put
	closes  int

	putErr, getErr error
	duringGet      func() // stands for a loader that runs while the store is being read
}

func withStrictStore(t *testing.T, c Config) (*Demux, *strictStore) {
	store := &strictStore{t: t, buffers: map[Address][]byte{}}
	c.PacketSize = testPacket
	c.Store = store
	return open(t, c), store
}

func (s *strictStore) Put(zone int, payload []byte) (Address, error) {
	if s.putErr != nil {
		return 0, s.putErr
	}
	address := s.next
	s.next++
	s.buffers[address] = bytes.Clone(payload)
	s.zones = append(s.zones, zone)
	return address, nil
}

func (s *strictStore) Get(address Address, into []byte) error {
	if s.duringGet != nil {
		s.duringGet()
	}
	if s.buffers[address] == nil {
		s.t.Errorf("buffer %d is read when it is free", address)
	}
	copy(into, s.buffers[address])
	return s.getErr
}

func (s *strictStore) Free(address Address) {
	if s.buffers[address] == nil {
		s.t.Errorf("buffer %d is freed when it is free", address)
	}
	delete(s.buffers, address)
}

func (s *strictStore) Close() error {
	s.closes++
	return nil
}

func copyOut(t *testing.T, d *Demux, data []byte, n int) {
	t.Helper()
	got := make([]byte, testPacket)
	if err := d.Copy(n, got); !bytes.Equal(got, packetOf(data, n)) {
		t.Fatalf("the copy of packet %d has other bytes: %v", n, err)
	}
}

func TestABufferThatIsDroppedWhileItIsReadIsFreedAfterwards(t *testing.T) {
	data := noise(400)
	d, store := withStrictStore(t, Config{Size: 400})
	for n := range 4 {
		load(t, d, data, n, Stored)
	}

	store.duringGet = func() {
		expect(t, "the count dropped", d.Drop(1, 3), 2)
		expect(t, "the buffers in use during the read", len(store.buffers), 3)
	}
	copyOut(t, d, data, 1)
	expect(t, "the buffers in use after it", len(store.buffers), 2)

	// Nothing of that read is left over for the next.
	store.duringGet = nil
	copyOut(t, d, data, 3)
	expect(t, "the buffers in use after another read", len(store.buffers), 2)
	d.Drop(3, 4)
	expect(t, "the buffers in use at the end", len(store.buffers), 1)
}

func TestThePacketBeingPlayedCannotBeMadeMissing(t *testing.T) {
	data := noise(200)
	for _, keepPlayed := range []bool{false, true} {
		d, store := withStrictStore(t, Config{Size: 200, KeepPlayed: keepPlayed})
		load(t, d, data, 0, Stored)

		store.duringGet = func() {
			expect(t, "the count dropped", d.Drop(0, 2), 0)
			load(t, d, data, 0, Duplicate)
		}
		play(t, d, packetOf(data, 0), nil)
		expect(t, "the playhead", d.Playhead(), 1)
	}
}

func TestAPacketThatWasHandedOverIsNotDroppedFromUnderTheDisplayer(t *testing.T) {
	data := noise(200)
	d, _ := withStrictStore(t, Config{Size: 200, KeepPlayed: true})
	play(t, d, nil, ErrMissing)
	load(t, d, data, 0, HandedOff)
	load(t, d, data, 1, Stored)
	expect(t, "Keep's error", d.Keep(0, packetOf(data, 0)), nil)

	expect(t, "the count dropped", d.Drop(0, 2), 1)
	play(t, d, packetOf(data, 0), nil)
	play(t, d, nil, ErrMissing)
}

func TestAStoreThatFailsLeavesAPacketMissingAndLeaksNothing(t *testing.T) {
	data := noise(200)
	d, store := withStrictStore(t, Config{Size: 200})

	store.putErr = ErrFull
	outcome, err := d.Load(0, packetOf(data, 0))
	expect(t, "Load's error", err, ErrFull)
	expect(t, "whether it also gave an outcome", slices.Contains([]Outcome{Duplicate, HandedOff, Stored}, outcome), false)
	expect(t, "Has(0)", d.Has(0), false)
	expect(t, "Held()", d.Held(), 0)

	store.putErr = nil
	store.getErr = ErrStore
	load(t, d, data, 0, Stored)
	play(t, d, nil, ErrStore)
	expect(t, "the buffers in use", len(store.buffers), 0)
}

func TestAPacketThatCannotBeKeptIsMissingAfterASeekBack(t *testing.T) {
	data := noise(200)
	d, store := withStrictStore(t, Config{Size: 200, KeepPlayed: true})
	d.Skip(0)
	play(t, d, nil, ErrSkipped)

	expect(t, "Keep's error for a short packet", d.Keep(0, data[:99]), ErrPacket)
	store.putErr = ErrFull
	expect(t, "Keep's error", d.Keep(0, packetOf(data, 0)), ErrFull)

	d.Seek(0)
	play(t, d, nil, ErrMissing)
}

func TestNothingIsKeptWithoutKeepPlayed(t *testing.T) {
	data := noise(200)
	d, store := withStrictStore(t, Config{Size: 200})
	d.Skip(0)
	play(t, d, nil, ErrSkipped)

	expect(t, "Keep's error", d.Keep(0, packetOf(data, 0)), nil)
	expect(t, "the buffers in use", len(store.buffers), 0)
	expect(t, "Forget(0, 1)", d.Forget(0, 1), 0)
	held, wanted := d.Behind()
	expect(t, "what Behind gives", [2]int{held, wanted}, [2]int{1, 1})
}

func TestZonesDivideTheTitleAndItsExtraPacketsEvenly(t *testing.T) {
	const packets, extra = 3 * Zones, 2 * Zones
	d, store := withStrictStore(t, Config{Size: packets * testPacket})
	d.SetExtra(extra)
	data := noise((packets + extra) * testPacket)
	for n := range packets + extra {
		load(t, d, data, n, Stored)
	}

	for n, zone := range store.zones[:packets] {
		expect(t, "a packet's zone", zone, n/3)
	}
	for n, zone := range store.zones[packets:] {
		expect(t, "an extra packet's zone", zone, n/2)
	}
}

func TestCloseClosesTheStoreOnceAndLeavesTheBitVector(t *testing.T) {
	data := noise(200)
	d, store := withStrictStore(t, Config{Size: 200})
	load(t, d, data, 1, Stored)
	for range 2 {
		expect(t, "Close's error", d.Close(), nil)
	}
	expect(t, "the times that the store was closed", store.closes, 1)
	expect(t, "Held()", d.Held(), 0)
	expect(t, "Has(1)", d.Has(1), true)

	// None of these may touch the store any more.
	_, err := d.Load(0, packetOf(data, 0))
	expect(t, "Load's error", err, ErrClosed)
	expect(t, "Copy's error", d.Copy(1, make([]byte, testPacket)), ErrClosed)
	expect(t, "the count dropped", d.Drop(0, 2), 0)
}

func TestAWaitingDisplayerWakesWhenItCanGoOn(t *testing.T) {
	data := noise(200)
	for name, c := range map[string]struct {
		act     func(*Demux)
		want    []byte
		wantErr error
	}{
		"a handoff": {act: func(d *Demux) { _, _ = d.Load(0, packetOf(data, 0)) }, want: packetOf(data, 0)},
		"a skip":    {act: func(d *Demux) { d.Skip(0) }, wantErr: ErrSkipped},
		"a seek":    {act: func(d *Demux) { d.Seek(2) }, wantErr: io.EOF},
	} {
		synctest.Test(t, func(t *testing.T) {
			d := open(t, Config{Size: 200, PacketSize: testPacket})
			go func() {
				synctest.Wait()
				c.act(d)
			}()
			if got, err := d.Next(t.Context()); !bytes.Equal(got, c.want) || !errors.Is(err, c.wantErr) {
				t.Errorf("after %s: %d bytes, %v", name, len(got), err)
			}
		})
	}
}
