package main

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/receiver"
)

func newKeyFile(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "site.key")
	execute(t, "keygen", path).succeeded()
	return path
}

// secretOf is a part of the key's digits that no output may hold.
func secretOf(t *testing.T, keyFile string) string {
	t.Helper()
	_, digits, _ := strings.Cut(fileText(t, keyFile), ":")
	return digits[8:24]
}

func TestKeygenMakesAPrivateFileAndNeverReplacesOne(t *testing.T) {
	path := newKeyFile(t)
	key := fileText(t, path)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the key file is %v, %v", info, err)
	}
	if execute(t, "keygen", path).failed(exitFailure, "exists"); fileText(t, path) != key {
		t.Error("the key was replaced")
	}
	other := execute(t, "keygen").succeeded().stdout
	if _, err := receiver.ParseKey(other); err != nil || other == key {
		t.Errorf("the second key is unusable or the same: %v", err)
	}
}

func TestADamagedKeyIsRefusedWithoutBeingShown(t *testing.T) {
	nettest.Require(t)
	path := newKeyFile(t)
	damaged := tempFile(t, "damaged.key", []byte(fileText(t, path)[:70]))
	if got := execute(t, "list", "--key-file", damaged).failed(exitFailure, "keygen"); strings.Contains(got.stderr, secretOf(t, path)) {
		t.Errorf("the key is shown: %s", got.stderr)
	}
}

func TestOnlyTheKeyOpensASealedBroadcast(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 3*time.Second)
	key, box := newKeyFile(t), s.AddHost("box")
	headEnd := s.broadcast(f, "--key-file", key, "--channels", "3", "--http", ":8080", "--on-demand")
	fromWindows := tempFile(t, "site.key", savedAs(t, "UTF-16 LE", fileText(t, key)))

	repairOnly := s.AddHost("box without data")
	dropDataBeyond(repairOnly, 0)

	waiter, fetcher := tuneIn(t, box, f, "--key-file", key), tuneIn(t, repairOnly, f, "--key-file", fromWindows, "--instant")
	keyless, wrong := tuneIn(t, box, f, "--timeout", "3s"), tuneIn(t, box, f, "--timeout", "3s", "--key-file", newKeyFile(t))
	listing := start(t, box, "list", "--json", "--key-file", key)
	waiter.gotExactBytes()
	if report := fetcher.gotExactBytes(); report.RepairedBytes == 0 {
		t.Errorf("nothing was fetched: %+v", report)
	}
	keyless.wait().failed(exitFailure, "needs a key")
	wrong.wait().failed(exitFailure, "other than the one given")
	start(t, box, "list").wait().failed(exitFailure, "needs a key")
	titles := tempFile(t, "titles.json", []byte(listing.wait().succeeded().stdout))
	tuneIn(t, box, f, "--title-file", titles).wait().failed(exitFailure, "needs a key")

	shown := []string{listing.stdout.String(), headEnd.interrupt().succeeded().stdout, headEnd.stderr.String()}
	for _, v := range []viewer{waiter, fetcher, keyless, wrong} {
		shown = append(shown, v.stderr.String(), fileText(t, v.reportPath))
	}
	for _, text := range shown {
		if strings.Contains(text, secretOf(t, key)) {
			t.Errorf("the key is shown: %s", text)
		}
	}
}

func TestOnlyASealedBroadcastHidesItsBytes(t *testing.T) {
	s := newSite(t)
	keyFile, box := newKeyFile(t), s.AddHost("box")
	sealed, open := newFilm(t, "sealed", time.Second), newFilm(t, "open", time.Second)
	s.broadcast(sealed, "--key-file", keyFile, "--channels", "1", "--loss", "0")
	s.broadcast(open, "--channels", "1", "--loss", "0")
	key, err := receiver.ParseKey(fileText(t, keyFile))
	if err != nil {
		t.Fatal(err)
	}

	readable := func(f film, key receiver.Key) (count int) {
		tap, heard := tapInto(t, box, f.name, key), 0
		nettest.Eventually(t, "packets", func() bool {
			_, err := tap.data[0].Drain(func(datagram []byte, _ netip.Addr) {
				if heard++; len(datagram) > 200 && strings.Contains(f.content, string(datagram[100:132])) {
					count++
				}
			})
			return err == nil && heard >= 20
		})
		return count
	}
	if fromSealed, fromOpen := readable(sealed, key), readable(open, receiver.Key{}); fromSealed != 0 || fromOpen == 0 {
		t.Errorf("the film shows in %d sealed packets and in %d open ones", fromSealed, fromOpen)
	}
	tuneIn(t, box, open, "--key-file", keyFile, "--timeout", "1s").wait().failed(exitFailure, "not found")
}
