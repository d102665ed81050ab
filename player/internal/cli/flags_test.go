package cli

import (
	"errors"
	"io"
	"net/netip"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

func TestReceivingFlagsReachTheReceiver(t *testing.T) {
	f, err := Parse(strings.Fields(`cafe`+"\u0301"+` --iface lo --portable --timeout 4s --announce 239.1.2.3:4 --source 192.0.2.1
		--repair-host a --repair-host b:80 --no-repair --buffer 256M --buffer-dir /var/tmp --rewind 90s`), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	want := receiver.Config{
		Interface: "lo", Announce: netip.MustParseAddrPort("239.1.2.3:4"), Source: netip.MustParseAddr("192.0.2.1"),
		RepairHosts: []string{"a", "b:80"}, NoRepair: true, BufferSize: 256e6, BufferDir: "/var/tmp",
		Rewind: 90 * time.Second, Timeout: 4 * time.Second, Network: &receiver.SystemNetwork{Interface: "lo", Portable: true},
	}
	if o, _, err := f.OpenSource(t.Context()); err != nil || !reflect.DeepEqual(o.Receiver, want) || o.Title != "café" {
		t.Errorf("%+v, %v", o, err)
	}
}

func TestTheSubtitlesLanguageIsGivenAsATag(t *testing.T) {
	f, err := Parse(strings.Fields("--iface lo --subtitles fra"), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	if o, _, err := f.OpenSource(t.Context()); err != nil || o.Subtitles != "fr" {
		t.Errorf("%q, %v", o.Subtitles, err)
	}
}

func TestDemoRunsUnlessARealNetworkIsNamed(t *testing.T) {
	for line, want := range map[string]bool{
		"": true, "--file a.ts --no-repair": true, "--buffer 1M": true,
		"sintel": false, "--iface lo": false, "--key-file k": false,
	} {
		if f, err := Parse(strings.Fields(line), io.Discard); err != nil || f.demo != want {
			t.Errorf("%q: %+v, %v", line, f, err)
		}
	}
}

func TestWrongCalls(t *testing.T) {
	for line, want := range map[string]string{
		"a b":                      "one title",
		"--file a.ts --iface eth0": "loopback",
		"--instant --no-repair":    "needs repair",
		"--announce 192.0.2.1:1":   "multicast",
		"--source ::1":             "IPv4",
		"--subtitles french!":      "fr, fra",
		"--rewind 0":               "--rewind",
		"--buffer 0":               "--buffer",
		"--size 10x10":             "840x540",
		"--size big":               "840x540",
		"--exit-after -1s":         "negative",
	} {
		if _, err := Parse(strings.Fields(line), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want one with %q", line, err, want)
		}
	}
}

func TestHelp(t *testing.T) {
	var help strings.Builder
	if _, err := Parse([]string{"--help"}, &help); !errors.Is(err, ErrHelp) || !strings.Contains(help.String(), "--screenshot FILE.png") {
		t.Errorf("error %v, help:\n%s", err, &help)
	}
}

func TestUnwritableScreenshotIsRefusedAtTheStart(t *testing.T) {
	if _, err := Screenshots(filepath.Join(t.TempDir(), "missing", "a.png"), io.Discard); err == nil {
		t.Error("no error")
	}
}
