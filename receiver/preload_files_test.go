package receiver_test

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

func newKey() receiver.Key { return must(receiver.ParseKey(wire.NewKeyText())) }

// shortPreloaded puts a short film on the air under a key, and preloads it.
func shortPreloaded(t *testing.T, key receiver.Key) (r *rig, path string) {
	r = setup{title: steady(1500, 30*time.Second), options: preloading(), headEnd: headend.Config{Key: key}}.start(t)
	return r, r.preloaded()
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func TestWithoutNamelessFilesThePreloaderGoesOnAfterYielding(t *testing.T) {
	atomicfile.NoNameless = true
	defer func() { atomicfile.NoNameless = false }()

	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, Network: receivertest.NewNetwork(films(t, map[string]byte{"film": 1}), receivertest.Impairments{})}
		r.config = r.Config()
		r.config.PreloadDir = t.TempDir()
		result := make(chan error)
		go func() { result <- receiver.Preload(t.Context(), r.config, receiver.PreloadOptions{}) }()

		time.Sleep(10 * time.Second)
		if parts := must(filepath.Glob(filepath.Join(r.config.PreloadDir, "*.part"))); len(parts) != 1 {
			t.Errorf("the unfinished files are %q", parts)
		}
		stream := r.tune()
		time.Sleep(time.Second)
		_ = stream.Close()

		if err := <-result; err != nil {
			t.Error(err)
		}
		if !receiver.Preloaded(r.find(), r.config) {
			t.Error("the opening is not held")
		}
	})
}

func TestAnotherKeyCostsNoOpening(t *testing.T) {
	for name, keys := range map[string]struct{ stored, given receiver.Key }{
		"no key":                    {stored: newKey()},
		"a wrong key":               {stored: newKey(), given: newKey()},
		"a key for an open opening": {given: newKey()},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, path := shortPreloaded(t, keys.stored)
				title := r.find()
				other := r.config
				other.Key = keys.given

				if receiver.Preloaded(title, other) {
					t.Error("the opening is said to be of use")
				}
				if !exists(path) {
					t.Fatal("Preloaded removed the opening")
				}

				if stream, err := receiver.Tune(t.Context(), title, other); err == nil {
					_ = stream.Close()
				}
				if !exists(path) {
					t.Fatal("Tune removed the opening")
				}

				// The preloader hears a title that suits its key, beside the one that does not.
				timing := steady(1000, 30*time.Second)
				second := must(headend.NewTimedTitle("second", bytes.NewReader(noise(2, int(timing.Size))), timing))
				program := headend.Program{Title: second, Plan: must(schedule.New(timing, *preloading()))}
				broadcast := must(headend.New(t.Context(), headend.Config{Key: keys.given}, program))
				other.Network = bothNetworks{r.Network, receivertest.NewNetwork(broadcast, receivertest.Impairments{})}
				must(0, receiver.Preload(t.Context(), other, receiver.PreloadOptions{}))
				if !exists(path) {
					t.Error("Preload removed the opening")
				}
			})
		})
	}
}

// bothNetworks is a link on which two head-ends send.
type bothNetworks [2]receiver.Network

func (n bothNetworks) Join(g receiver.Group) (receiver.Socket, error) {
	return bothSockets{must(n[0].Join(g)), must(n[1].Join(g))}, nil
}

type bothSockets [2]receiver.Socket

func (s bothSockets) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	must(s[0].Drain(deliver))
	return s[1].Drain(deliver)
}

func (s bothSockets) Close() error { return errors.Join(s[0].Close(), s[1].Close()) }

func TestANewKeyAtTheHeadEndHasTheOpeningTakenAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		before, _ := shortPreloaded(t, newKey())
		after := setup{title: steady(1500, 30*time.Second), options: preloading(), headEnd: headend.Config{Key: newKey()}}.start(t)
		after.config.PreloadDir = before.config.PreloadDir

		must(0, receiver.Preload(t.Context(), after.config, receiver.PreloadOptions{}))
		if !receiver.Preloaded(after.find(), after.config) {
			t.Error("the opening is not held under the new key")
		}
	})
}

func TestAnOpeningThatCannotBeReadStaysUntilItIsReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, path := shortPreloaded(t, receiver.Key{})
		later := strings.Replace(path, ".v1.", ".v2.", 1)
		must(0, os.Rename(path, later))
		if err := os.Symlink(path, path); err != nil { // it leads to itself, which stops even root
			t.Skip(err)
		}

		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		_ = receiver.Preload(ctx, r.config, receiver.PreloadOptions{})
		_ = r.tune().Close()
		if !exists(path) {
			t.Error("the file that could not be read was removed")
		}
		if !exists(later) {
			t.Error("the file of a later format was removed")
		}
	})
}
