package main

import (
	"io"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// filmOn is a film and the host and interface on which it arrives.
type filmOn struct {
	film film
	host *nettest.Host
}

// twoInterfaces puts two films of one name on the same groups, on the two interfaces of one box.
func twoInterfaces(t *testing.T, first site) []filmOn {
	t.Helper()
	second, box := anotherSite(t), first.AddHost("box")
	feeds := []filmOn{{newFilm(t, "film", 3*time.Second), box}, {newFilm(t, "film", 4*time.Second), second.AddInterface(box)}}
	first.broadcast(feeds[0].film, "--channels", "3")
	second.broadcast(feeds[1].film, "--channels", "3")
	return feeds
}

// onePort puts two films on different groups with the same port.
func onePort(t *testing.T, s site) []filmOn {
	t.Helper()
	box := s.AddHost("box")
	feeds := []filmOn{{newFilm(t, "one", 3*time.Second), box}, {newFilm(t, "two", 3*time.Second), box}}
	s.broadcast(feeds[0].film, "--channels", "3", "--port", "5000", "--group", "239.1.1.1")
	s.broadcast(feeds[1].film, "--channels", "3", "--port", "5000", "--group", "239.1.2.1")
	return feeds
}

func TestNoCrossTalk(t *testing.T) {
	t.Parallel()
	for name, setUp := range map[string]func(*testing.T, site) []filmOn{"two interfaces": twoInterfaces, "one port": onePort} {
		t.Run(name+", two processes", func(t *testing.T) {
			var viewers []viewer
			for _, feed := range setUp(t, newSite(t)) {
				viewers = append(viewers, tuneIn(t, feed.host, feed.film))
			}
			for _, v := range viewers {
				if report := v.gotExactBytes(); report.Rejected != 0 {
					t.Errorf("the other film's packets reached the box: %+v", report)
				}
			}
		})
		t.Run(name+", one process", func(t *testing.T) {
			streams := map[*receiver.Stream]film{}
			for _, feed := range setUp(t, newSite(t)) {
				_, stream := openStream(t.Context(), t, feed.film.name, configOn(feed.host))
				streams[stream] = feed.film
			}
			for stream, f := range streams {
				if got, err := io.ReadAll(stream); err != nil || string(got) != f.content || stream.Stats().Rejected != 0 {
					t.Errorf("got %d of %d bytes, %v, %+v", len(got), len(f.content), err, stream.Stats())
				}
			}
		})
	}
}

func TestASmallReceiveBufferNamesTheSysctl(t *testing.T) {
	nettest.Require(t)
	for size, want := range map[int]int{64 << 10: 0, 1 << 30: 1} {
		var log transcript
		network := &receiver.SystemNetwork{Interface: "lo", Logger: slog.New(slog.NewTextHandler(&log, nil))}
		for range 2 {
			socket, err := network.Join(receiver.Group{Addr: wire.DefaultAnnounceGroup(), QueueSize: size})
			if err != nil {
				t.Fatal(err)
			}
			socket.Close()
		}
		if got := strings.Count(log.String(), "net.core.rmem_max"); got != want {
			t.Errorf("asking for %d bytes gave %d warnings, want %d:\n%s", size, got, want, &log)
		}
	}
}

// midFilm is a head-end and viewers on one box that have begun to play and lack part of the film.
// They cannot finish before release is called.
func midFilm(t *testing.T, s site, count int) (headEnd station, box *nettest.Host, viewers []viewer, release func()) {
	t.Helper()
	f := newFilm(t, "film", 8*time.Second)
	box = s.AddHost("box")
	release = withholdEnd(box, f)
	headEnd = s.broadcast(f, "--channels", "3")

	for range count {
		viewers = append(viewers, tuneIn(t, box, f))
	}
	for _, v := range viewers {
		v.awaitPlayback()
	}
	return headEnd, box, viewers, release
}

func TestAnExpiredMembershipIsRenewed(t *testing.T) {
	t.Parallel()
	for name, count := range map[string]int{"one receiver": 1, "two receivers on a host": 2} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.QueryEvery(time.Hour) // a query would bring the memberships back by itself
			_, box, viewers, release := midFilm(t, s, count)
			box.Expire()
			release()
			for _, v := range viewers {
				v.awaitLog("rejoined a silent group")
				v.gotExactBytes()
			}
		})
	}
}

func TestAViewingOutlivesItsLink(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]struct {
		cause, cure func(*nettest.Host)
		atHeadEnd   bool
	}{
		"the box's link goes down":           {(*nettest.Host).LinkDown, (*nettest.Host).LinkUp, false},
		"the box's interface is remade":      {(*nettest.Host).DeleteInterface, (*nettest.Host).MakeInterface, false},
		"the head-end's link goes down":      {(*nettest.Host).LinkDown, (*nettest.Host).LinkUp, true},
		"the head-end's interface is remade": {(*nettest.Host).DeleteInterface, (*nettest.Host).MakeInterface, true},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			_, host, viewers, release := midFilm(t, s, 1)
			if fault.atHeadEnd {
				host = s.headEnd
			}
			fault.cause(host)
			release()
			time.Sleep(3 * time.Second) // the length of the fault: the box tries to rejoin during it
			fault.cure(host)
			if report := viewers[0].gotExactBytes(); report.Stalls == 0 {
				t.Errorf("the fault went unnoticed: %+v", report)
			}
		})
	}
}

func TestViewersCarryOnWhenTheHeadEndRestarts(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{
		"the same schedule": {"--channels", "3"},
		"a new schedule":    {"--channels", "4", "--scheme", "gfdpb", "--loss", "3%", "--group", "239.7.7.1"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			headEnd, _, viewers, release := midFilm(t, s, 1)
			headEnd.kill()
			release()
			s.broadcast(viewers[0].film, flags...)
			viewers[0].gotExactBytes()
		})
	}
}

func TestAStandbyHeadEndTakesOverWithoutAStall(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 6*time.Second)
	first := s.broadcast(f, "--channels", "3")
	site{s.Switch, t, s.AddHost("standby")}.broadcast(f, "--channels", "3")
	v := tuneIn(t, s.AddHost("box"), f)
	v.awaitPlayback()
	first.kill()
	if report := v.playedCleanly(); report.Rejected != 0 || report.Duplicates == 0 {
		t.Errorf("the two head-ends did not send the same packets: %+v", report)
	}
}

func TestAnotherFileUnderTheSameNameIsNeverMixedIn(t *testing.T) {
	s := newSite(t)
	headEnd, _, viewers, release := midFilm(t, s, 1)
	headEnd.kill()
	release()
	s.broadcast(newFilm(t, "film", 9*time.Second), "--channels", "3")
	if got := viewers[0].wait().failed(exitFailure, "the title has changed").stdout; !strings.HasPrefix(viewers[0].film.content, got) {
		t.Error("what was played is not the start of the first film")
	}
}

func TestAFileThatChangesOnDiskGoesOffTheAir(t *testing.T) {
	s := newSite(t)
	rewritten, replaced := newFilm(t, "rewritten", 2*time.Second), newFilm(t, "replaced", 2*time.Second)
	headEnd := serve(t, s.headEnd, append(rewritten.flags, rewritten.path, replaced.path)...)
	box := s.AddHost("box")

	putFile(t, rewritten.path, noise("new", len(rewritten.content)))
	headEnd.awaitLog("changed")
	tuneIn(t, box, rewritten, "--timeout", "3s").wait().failed(exitFailure, "not found", `on the air: "replaced"`)
	tuneIn(t, box, replaced).gotExactBytes()

	if err := os.Rename(rewritten.path, replaced.path); err != nil {
		t.Fatal(err)
	}
	headEnd.wait().failed(exitFailure, "no title is left", "changed")
}

func TestAGroupThatNeverFlowsIsNamed(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 4*time.Second)
	box := s.AddHost("box")
	s.broadcast(f, "--channels", "3", "--group", "239.1.1.1")
	box.Run("nft", "table ip wall { chain in { type filter hook prerouting priority 0; ip daddr 239.1.1.2 drop; }; }")
	got := tuneIn(t, box, f, "--timeout", "3s").wait().failed(exitFailure, "239.1.1.2", "firewall")
	if got.stdout != "" || strings.Contains(got.stderr, "239.1.1.1") {
		t.Errorf("the box started falsely, with %d bytes, or blamed a healthy group: %s", len(got.stdout), got.stderr)
	}
}

func TestSilenceGetsItsLikelyCausesAndTheChosenInterface(t *testing.T) {
	box := newSite(t).AddHost("box")
	got := start(t, box, "recv", "film", "-o", "-", "--timeout", "300ms").wait().
		failed(exitFailure, "interface, a firewall, rp_filter, no IGMP querier, too low a TTL", "pagodacast doctor")
	if !strings.Contains(got.stderr, "Listening on eth0") {
		t.Errorf("the choice of interface was not printed: %s", got.stderr)
	}
}

func TestDoctorTellsAHealthyNetworkFromAFirewall(t *testing.T) {
	s := newSite(t)
	s.broadcast(newFilm(t, "film", 2*time.Second), "--channels", "2")
	box := s.AddHost("box")
	args := []string{"doctor", "--iface", "eth0", "--listen", "2s"}
	if healthy := start(t, box, args...).wait().succeeded().stdout; strings.Count(healthy, "\nok ") < 2 {
		t.Errorf("on a healthy network doctor says:\n%s", healthy)
	}

	box.Outage()
	blocked := launch(t, privileged(commandOn(t, box, append(args, "--json")...)), args).wait().failed(exitFailure, "a check failed")
	verdicts := map[string]string{}
	for _, finding := range fromJSON[[]map[string]string](t, blocked.stdout) {
		verdicts[finding["check"]] = finding["status"]
	}
	if verdicts["interface"] != "ok" || verdicts["firewall"] != "fail" {
		t.Errorf("behind a firewall doctor says:\n%s", blocked.stdout)
	}
}

// privileged undoes commandOn's dropping of privileges.
func privileged(command *exec.Cmd) *exec.Cmd {
	command.Args = slices.DeleteFunc(command.Args, func(arg string) bool { return arg == noPrivileges })
	return command
}
