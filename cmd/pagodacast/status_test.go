package main

import (
	"bytes"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

func TestAWrongCallExitsWithTwo(t *testing.T) {
	nettest.Require(t)
	const plan = "plan --duration 1m --bitrate 1M "
	for line, word := range map[string]string{
		"fly":                                        "fly",
		"list --colour":                              "--colour",
		"list extra":                                 `only flags, and "extra"`,
		"list --announce 192.0.2.1:7570":             "--announce",
		"list --source nobody":                       "--source",
		"plan":                                       "give a file",
		"plan --duration 2h":                         "--bitrate",
		"plan film.ts --duration 2h":                 "not both",
		plan + "--scheme best":                       "gfdpb",
		plan + "--channels 0":                        "--channels",
		plan + "--channels 1000000":                  "--channels",
		plan + "--loss 90%":                          "--loss",
		plan + "--margin -1s":                        "--margin",
		plan + "--bandwidth NaN":                     "--bandwidth",
		plan + "--beta 3":                            "--beta",
		plan + "--weight a=1":                        "--share",
		"serve film.ts":                              "--iface",
		"serve --iface lo":                           "a file or a folder",
		"probe":                                      "name a title",
		"probe my film":                              "quote a name",
		"recv my film -o -":                          "quote a name",
		"keygen a b":                                 "one file",
		"serve film.ts --iface lo --port 0":          "--port",
		"serve film.ts --iface lo --ttl 256":         "--ttl",
		"serve film.ts --iface lo --http 8080":       ":8080",
		"serve film.ts --iface lo --on-demand":       "--http",
		"serve film.ts --iface lo --group 192.0.2.1": "multicast",
		"serve film.ts --iface lo --repair-url x":    "http://",
		"recv -o -":                                  "name a title",
		"recv film":                                  "-o",
		"recv film -o - --json":                      "--report",
		"recv film -o udp://127.0.0.1":               "port",
		"recv film -o http://127.0.0.1/":             "gateway",
		"recv film -o - --on-stall panic":            "wait or skip",
		"recv film -o - --buffer lots":               "--buffer",
		"recv film -o - --instant --no-repair":       "no-repair",
		"gateway --iface lo --listen 7580":           "--listen",
		"gateway --iface lo --max-streams 0":         "--max-streams",
	} {
		t.Run(line, func(t *testing.T) {
			if got := execute(t, strings.Fields(line)...).failed(exitWrongCall, word, "--help"); got.stdout != "" {
				t.Errorf("standard output has %q", got.stdout)
			}
		})
	}
}

func TestBadInputExitsWithOne(t *testing.T) {
	nettest.Require(t)
	good := tempFile(t, "good.ts", clip.Bytes())
	missing := filepath.Join(t.TempDir(), "missing")
	for name, c := range map[string]struct{ args, words []string }{
		"missing file":        {[]string{"serve", missing, "--iface", "lo"}, []string{missing, "no such file"}},
		"empty file":          {[]string{"plan", tempFile(t, "empty.ts", nil)}, []string{"empty.ts", "is empty"}},
		"empty opaque file":   {[]string{"plan", tempFile(t, "empty", nil), "--bitrate", "1M"}, []string{"is empty"}},
		"no film":             {[]string{"plan", tempFile(t, "noise.ts", noise("", 100_000))}, []string{"noise.ts", "--bitrate"}},
		"a device":            {[]string{"plan", os.DevNull}, []string{"not a regular file"}},
		"empty folder":        {[]string{"plan", t.TempDir()}, []string{"holds no films"}},
		"control characters":  {[]string{"plan", "a\x1b[2J\nb"}, []string{`a\x1b[2J\nb`}},
		"unknown interface":   {[]string{"list", "--iface", "eth9"}, []string{"eth9", "use one of: lo"}},
		"unknown to serve on": {[]string{"serve", good, "--iface", "eth9"}, []string{"eth9", "use one of: lo"}},
		"impossible schedule": {[]string{"plan", good, "--wait", "50ms"}, []string{"impossible", "margin"}},
		"too many groups":     {[]string{"serve", good, "--iface", "lo", "--scheme", "gebb", "--channels", "300", "--bandwidth", "3"}, []string{"gcb"}},
		"no output folder":    {[]string{"recv", "film", "-o", filepath.Join(missing, "film.ts")}, []string{"cannot write", missing}},
		"no report folder":    {[]string{"recv", "film", "-o", "-", "--report", filepath.Join(missing, "r")}, []string{"cannot write", missing}},
		"missing key":         {[]string{"list", "--key-file", missing}, []string{"key", missing}},
	} {
		t.Run(name, func(t *testing.T) { execute(t, c.args...).failed(exitFailure, c.words...) })
	}
}

func TestAnUnreadableFileIsNamed(t *testing.T) {
	t.Parallel()
	path := tempFile(t, "secret.ts", clip.Bytes())
	if err := os.Chmod(path, 0); err != nil {
		t.Fatal(err)
	}
	start(t, nettest.NewHost(t), "plan", path).wait().failed(exitFailure, path, "permission denied")
}

func TestEveryCommandsHelpHasExamples(t *testing.T) {
	for _, name := range []string{"demo", "plan", "serve", "list", "recv", "gateway", "doctor", "keygen"} {
		if help := execute(t, name, "--help").succeeded().stdout; !strings.Contains(help, "Examples:\n  pagodacast "+name) {
			t.Errorf("the help of %s has no example:\n%s", name, help)
		}
	}
}

func TestFailuresOnTheAirAreOneClearLine(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 20*time.Second)
	headEnd, box := s.broadcast(f, "--channels", "2"), s.AddHost("box")
	tuneIn(t, box, film{name: "flim"}, "--timeout", "3s").wait().failed(exitFailure, `"flim"`, `on the air: "film"`)
	tuneIn(t, box, f, "--buffer", "50k").wait().failed(exitFailure, "too small", "needs")
	tuneIn(t, box, f, "--start", "1h").wait().failed(exitFailure, "1h")
	tuneIn(t, box, f, "--buffer-dir", f.path+".missing").wait().failed(exitFailure, f.path+".missing")
	headEnd.interrupt().succeeded()
}

func TestBadDatagramsAreCountedAndDropped(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 6*time.Second)
	s.broadcast(f, "--channels", "2")
	stranger := s.AddHost("stranger")
	var genuine []byte
	tap := tapInto(t, stranger, f.name, receiver.Key{})
	nettest.Eventually(t, "a packet", func() bool {
		_, err := tap.data[1].Drain(func(datagram []byte, _ netip.Addr) { genuine = bytes.Clone(datagram) })
		return err == nil && len(genuine) > wire.HeaderSize
	})
	damaged, later := bytes.Clone(genuine), bytes.Clone(genuine)
	damaged[len(damaged)-1] ^= 1
	later[2]++ // the version
	bad := [][]byte{damaged, later, genuine[:10], genuine[:len(genuine)-1], {}, []byte(f.content[:1316])}

	var conn *net.UDPConn
	var err error
	stranger.Do(func() { conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: stranger.Address.AsSlice()}) })
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	v := tuneIn(t, s.AddHost("box"), f)
	v.awaitPlayback()
	for _, datagram := range bad {
		for _, group := range []netip.AddrPort{tap.title.Groups()[1], wire.DefaultAnnounceGroup()} {
			if _, err := conn.WriteToUDPAddrPort(datagram, group); err != nil {
				t.Fatal(err)
			}
		}
	}
	if report := v.gotExactBytes(); report.Rejected < int64(len(bad)) || report.Rejected > 2*int64(len(bad)) {
		t.Errorf("%d datagrams were rejected, want the %d of the data group", report.Rejected, len(bad))
	}
}
