package main

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestAHangupOrAKillLeavesNoPartialFile(t *testing.T) {
	s, short, endless := newSite(t), newFilm(t, "short", 4*time.Second), endlessFilm(t, "endless")
	s.broadcast(short, "--channels", "2")
	s.broadcast(endless)
	box := s.AddHost("box")
	record := func(f film, signal syscall.Signal, wrapper ...string) (*process, string) {
		folder := t.TempDir()
		args := []string{"recv", f.name, "-o", filepath.Join(folder, "film.ts"), "--report", filepath.Join(folder, "report.json")}
		command := commandOn(t, box, args...)
		command.Args = slices.Insert(command.Args, slices.Index(command.Args, "--")+1, wrapper...)
		p := launch(t, command, args)
		awaitWriting(p, folder)
		if err := p.command.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		return p, folder
	}
	leftOnly := func(folder string, want ...string) {
		t.Helper()
		if names := namesIn(t, folder); !slices.Equal(names, want) {
			t.Errorf("the folder holds %q, want %q", names, want)
		}
	}
	release := withholdEnd(box, short)
	immune, immuneFolder := record(short, syscall.SIGHUP, "nohup")
	release()

	killed, folder := record(endless, syscall.SIGKILL)
	killed.wait()
	leftOnly(folder)

	hungUp, folder := record(endless, syscall.SIGHUP, "env", "--default-signal=HUP")
	ended := hungUp.wait()
	leftOnly(folder, "report.json")
	ended.failed(exitFailure, "interrupted")

	immune.wait().succeeded()
	leftOnly(immuneFolder, "film.ts", "report.json")
}

func TestAStoppedBoxLosesNothingForMostOfASecond(t *testing.T) {
	limit, _ := os.ReadFile("/proc/sys/net/core/rmem_max")
	if bytes, _ := strconv.Atoi(strings.TrimSpace(string(limit))); bytes < 2<<20 {
		t.Skip("net.core.rmem_max is too small for a second of a group")
	}
	s, f := newSite(t), newFilm(t, "film", 25*time.Second)
	s.broadcast(f, "--bitrate", "5M", "--channels", "1", "--loss", "0")
	box := s.AddHost("box")

	// However late this test is in stopping the box or in letting it go on, no more than this can queue meanwhile.
	const beforeStop, whileStopped = 100, 5_000_000 / 8 / wire.DefaultPacketSize * 8 / 10
	lift := dropDataBeyond(box, beforeStop+whileStopped)
	v := tuneIn(t, box, f)
	v.await("receive", func() bool { return box.Arrived() > beforeStop })
	_ = v.command.Process.Signal(syscall.SIGSTOP) // if it has ended, its report tells how
	before := box.Arrived()
	v.await("miss 0.8 s", func() bool { return box.Arrived() > before+whileStopped })

	// The last column counts the datagrams for which a socket had no room.
	for line := range strings.Lines(box.Run("tail", "-n", "+2", "/proc/net/udp")) {
		columns := strings.Fields(line)
		if drops := columns[len(columns)-1]; drops != "0" {
			t.Errorf("the socket at %s dropped %s datagrams", columns[1], drops)
		}
	}

	_ = v.command.Process.Signal(syscall.SIGCONT)
	lift()
	v.gotExactBytes()
}

func TestUDPOutputOutlastsSendErrors(t *testing.T) {
	s, f := newSite(t), cutOfClip(t, "film", 3*time.Second)
	s.broadcast(f, "--channels", "3")
	box := s.AddHost("box")
	box.Run("ip", "route", "add", "prohibit", "127.0.0.9/32", "table", "local")
	box.Run("nft", "table ip wall { chain out { type filter hook output priority 0; ip daddr 127.0.0.8 numgen inc mod 1000000 < 5 drop; }; }")
	v, hopeless := tuneIn(t, box, f, "-o", "udp://127.0.0.8:1234"), tuneIn(t, box, f, "-o", "udp://127.0.0.9:1234")
	if said := v.wait().succeeded().stderr; strings.Count(said, "cannot send") != 1 || !strings.Contains(said, "could not be sent") {
		t.Errorf("want one warning and a count in:\n%s", said)
	}
	hopeless.wait().failed(exitFailure, "no datagram could be sent", "permission denied")
}

func TestUDPOutputToAGroupUsesTheInterface(t *testing.T) {
	s, f := newSite(t), cutOfClip(t, "film", time.Second)
	s.broadcast(f, "--channels", "3")
	box, group := s.AddHost("box"), netip.MustParseAddrPort("239.9.9.9:1234")
	box.Run("ip", "route", "add", group.Addr().String(), "dev", "lo")
	var decoder *mcast.Socket
	var err error
	box.Do(func() {
		decoder, err = mcast.Join(mcast.Options{Interface: box.Interface, Group: group, Buffer: 1 << 20})
	})
	if err != nil {
		t.Fatal(err)
	}
	defer decoder.Close()
	tuneIn(t, box, f, "-o", "udp://"+group.String()).wait().succeeded()
	var got []byte
	nettest.Eventually(t, "the film on "+box.Interface, func() bool {
		_, err := decoder.Drain(func(datagram []byte, _ netip.Addr) { got = append(got, datagram...) })
		return err == nil && string(got) == f.content
	})
}

func TestSealingWorksInFIPSMode(t *testing.T) {
	s, f, key := newSite(t), newFilm(t, "film", 2*time.Second), newKeyFile(t)
	strictly := func(host *nettest.Host, args ...string) *process {
		command := commandOn(t, host, append(args, "--iface", host.Interface, "--key-file", key)...)
		command.Env = append(command.Env, "GODEBUG=fips140=only")
		return launch(t, command, args)
	}
	strictly(s.headEnd, append([]string{"serve", f.path, "--channels", "2", "--http", ":8080", "--on-demand"}, f.flags...)...).awaitLog("On the air")
	box := s.AddHost("box")
	ordinary := tuneIn(t, box, f, "--key-file", key, "--instant")
	if got := strictly(box, "recv", f.name, "-o", "-", "--instant").wait().succeeded(); got.stdout != f.content || !strings.Contains(got.stderr, "fetched by HTTP") {
		t.Errorf("got %d of %d bytes: %s", len(got.stdout), len(f.content), got.stderr)
	}
	ordinary.gotExactBytes()
}
