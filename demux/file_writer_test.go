//go:build unix

package demux

import (
	"errors"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
)

// fillDisk loads packets 0 to 3 where each has an extent to itself, and the disk has room for three.
func fillDisk(t *testing.T) (d *Demux, disk *fakeDisk, data []byte) {
	data = noise(1000)
	disk = &fakeDisk{room: 3 * (testPacket + checksumSize)}
	d = onDisk(t, disk, len(data), 1000)
	for n := range 4 {
		load(t, d, data, n, Stored)
	}
	synctest.Wait()
	return d, disk, data
}

func TestAFullDiskRefusesPacketsAndLosesNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, _, data := fillDisk(t)

		_, err := d.Load(4, packetOf(data, 4))
		expect(t, "whether the error is ErrFull", errors.Is(err, ErrFull), true)
		expect(t, "whether the error is ErrStore", errors.Is(err, ErrStore), true)
		expect(t, "whether the error names the folder", strings.Contains(err.Error(), "/flash"), true)
		for n := range 4 {
			play(t, d, packetOf(data, n), nil)
		}
	})
}

func TestOnAFullDiskDroppingAnyPacketMakesRoomAtOnce(t *testing.T) {
	for dropped := range 4 {
		synctest.Test(t, func(t *testing.T) {
			d, _, data := fillDisk(t)
			d.Drop(dropped, dropped+1)
			load(t, d, data, 4, Stored)
		})
	}
}

func TestRoomThatComesBackOnTheDiskIsUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, disk, data := fillDisk(t)
		disk.mu.Lock()
		disk.room = 0
		disk.mu.Unlock()
		_, _ = d.Load(4, packetOf(data, 4)) // which is refused, and has the disk tried again
		synctest.Wait()

		for n := 4; n < 8; n++ {
			load(t, d, data, n, Stored)
		}
	})
}

func TestADiskThatCannotEvenOverwriteIsAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, disk, data := fillDisk(t)
		disk.mu.Lock()
		disk.writeErr = syscall.ENOSPC
		disk.mu.Unlock()
		d.Drop(0, 1)
		synctest.Wait()

		_, err := d.Load(4, packetOf(data, 4))
		expect(t, "whether the error is ErrFull", errors.Is(err, ErrFull), false)
		expect(t, "whether the error is ErrStore", errors.Is(err, ErrStore), true)
	})
}

func TestADiskWhoseRoomComesAndGoesKeepsEveryPacketThatItTook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const packets = 2000
		random := rand.New(rand.NewPCG(1, 1))
		data := noise(packets * testPacket)
		disk := &fakeDisk{room: 1}
		d := onDisk(t, disk, len(data), 4*minExtents*(testPacket+checksumSize))

		var refused int
		for step := range 20_000 {
			n := random.IntN(packets)
			switch {
			case step%500 == 0:
				disk.mu.Lock()
				disk.room = len(disk.data) + 1 + random.IntN(30*testPacket)
				disk.mu.Unlock()
			case step%20 == 0:
				d.Drop(n, n+40)
			case step%7 == 0:
				synctest.Wait()
			case d.Has(n):
				copyOut(t, d, data, n)
			default:
				_, err := d.Load(n, packetOf(data, n))
				if err != nil && !errors.Is(err, ErrFull) {
					t.Fatal(err)
				}
				if errors.Is(err, ErrStore) {
					refused++
				}
			}
		}
		expect(t, "whether the disk was ever full", refused > 0, true)
	})
}
