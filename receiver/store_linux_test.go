package receiver_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/receiver"
)

// ownMountsVariable tells a test that its process has a mount namespace of its own.
const ownMountsVariable = "PAGODACAST_TEST_OWN_MOUNTS"

// withOwnMounts runs a test again in a process that may mount what it likes. Only there does it call body.
func withOwnMounts(t *testing.T, body func()) {
	if os.Getenv(ownMountsVariable) != "" {
		body()
		return
	}

	args := []string{"--mount", must(os.Executable()), "-test.run=^" + t.Name() + "$"}
	if os.Geteuid() != 0 {
		args = append([]string{"--map-root-user"}, args...)
	}
	command := exec.Command(nettest.Tool(t, "unshare"), args...)
	command.Env = append(os.Environ(), ownMountsVariable+"=1")

	output, err := command.CombinedOutput()
	if bytes.HasPrefix(output, []byte("unshare:")) {
		nettest.Unavailable(t, "no mount namespace: "+string(output))
	}
	if err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}

// smallDisk is a file system of that size, which the box shares with another program.
type smallDisk string

func newSmallDisk(t *testing.T, size int64) smallDisk {
	dir := t.TempDir()
	must(0, syscall.Mount("none", dir, "tmpfs", 0, fmt.Sprint("size=", size)))
	t.Cleanup(func() { must(0, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return smallDisk(dir)
}

// fill has the other program take all that is free.
func (d smallDisk) fill() {
	_ = os.WriteFile(filepath.Join(string(d), "other"), make([]byte, 4<<20), 0o600) // it fails for want of room
}

func (d smallDisk) empty() { must(0, os.Remove(filepath.Join(string(d), "other"))) }

// onSmallDisk runs a case whose box keeps all that it can, on a disk that is twice as large as the title.
func onSmallDisk(t *testing.T, name string, s setup, play func(*rig, smallDisk)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			r := s.start(t)
			disk := newSmallDisk(t, 2*int64(len(r.data)))
			r.config.BufferDir = string(disk)
			r.config.Rewind = time.Hour
			r.config.Pace = true
			play(r, disk)
		})
	})
}

func TestADiskThatAnotherProgramFills(t *testing.T) {
	withOwnMounts(t, func() {
		onSmallDisk(t, "what was played gives way", setup{}, func(r *rig, disk smallDisk) {
			var log strings.Builder
			r.config.Logger = slog.New(slog.NewTextHandler(&log, nil))
			stream := r.tune()
			r.expect(stream, 0, 1500*packetSize)
			disk.fill()

			stats := r.finish(stream)
			if stats.Stalls > 0 || stats.Evicted > 0 {
				r.t.Errorf("what was needed gave way: %+v", stats)
			}
			if warnings := strings.Count(log.String(), "no space left"); warnings != 1 {
				r.t.Errorf("it warned %d times", warnings)
			}
		})

		onSmallDisk(t, "what a jump passed gives way", setup{}, func(r *rig, disk smallDisk) {
			stream := r.tune()
			r.expect(stream, 0, 700*packetSize)
			disk.fill()
			must(stream.SeekTime(40 * time.Second))

			if stats := r.finish(stream); stats.Stalls > 0 || stats.Evicted > 0 {
				r.t.Errorf("what was needed gave way: %+v", stats)
			}
		})

		onSmallDisk(t, "room that comes back is used", setup{}, func(r *rig, disk smallDisk) {
			stream := r.tune()
			r.expect(stream, 0, 1500*packetSize)
			disk.fill()
			r.expect(stream, 1500*packetSize, 2000*packetSize)
			keptFrom, _ := stream.Reachable()
			if keptFrom == 0 {
				r.t.Fatal("nothing gave way")
			}

			disk.empty()
			r.finish(stream)
			if from, _ := stream.Reachable(); from > keptFrom+3*time.Second {
				r.t.Errorf("it kept from %v on, and in the end only from %v", keptFrom, from)
			}
		})

		onSmallDisk(t, "repair makes up for what does not fit", setup{headEnd: withRepair()}, func(r *rig, disk smallDisk) {
			stream := r.tune()
			r.expect(stream, 0, 200*packetSize)
			disk.fill()

			if stats := r.finish(stream); stats.Stalls > 0 {
				r.t.Errorf("it stalled: %+v", stats)
			}
		})

		onSmallDisk(t, "without repair that is an error", setup{}, func(r *rig, disk smallDisk) {
			stream := r.tune()
			disk.fill()

			if _, err := io.Copy(io.Discard, stream); !errors.Is(err, receiver.ErrStore) {
				r.t.Errorf("the error is %v", err)
			}
		})

		onSmallDisk(t, "one that is full already is told of at once", setup{headEnd: withRepair()}, func(r *rig, disk smallDisk) {
			disk.fill()
			_, cures := r.refusal()
			if want := "free some space in " + string(disk) + " or choose another folder"; len(cures) != 1 || cures[0] != want {
				r.t.Errorf("the cures are %q", cures)
			}
		})

		onSmallDisk(t, "a file is longer than its cap only on a disk with room", setup{}, func(r *rig, disk smallDisk) {
			disk.fill()
			r.config.BufferSize = r.find().PeakBuffer()
			if _, cures := r.refusal(); !strings.HasPrefix(cures[0], "free some space") {
				r.t.Errorf("the cures are %q", cures)
			}
		})
	})
}
