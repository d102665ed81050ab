package main

import (
	"context"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/receiver"
)

func runIP(host *nettest.Host, lines ...string) {
	for _, line := range lines {
		host.Run("ip", strings.Fields(line)...)
	}
}

// bootingBox has its link but no address, until the function is called.
func bootingBox(s site) (box *nettest.Host, giveAddress func()) {
	box = s.AddHost("box")
	runIP(box, "address flush dev eth0")
	return box, func() { runIP(box, "address add "+box.Address.String()+"/24 dev eth0") }
}

// addVPN gives the default route to an interface that carries no broadcast.
func addVPN(box *nettest.Host) {
	runIP(box, "link add vpn up type veth peer name far", "link set far up", "address add 198.51.100.1/24 dev vpn", "route add default dev vpn")
}

// viewByDefault is tuneIn with no interface named. Of two --iface flags the last counts.
func viewByDefault(t *testing.T, box *nettest.Host, f film) viewer {
	return tuneIn(t, box, f, "--iface", "")
}

// awaitJoin waits until a process of the host is a member of one of the broadcast's groups on that interface.
func awaitJoin(t *testing.T, host *nettest.Host, iface string) {
	t.Helper()
	nettest.Eventually(t, "a join on "+iface, func() bool {
		return strings.Contains(host.Run("ip", "-4", "maddress", "show", "dev", iface), " 239.")
	})
}

func TestWhatStartsBeforeTheBoxHasAnAddressFindsTheBroadcast(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 2*time.Second)
	s.broadcast(f, "--channels", "3")
	box, giveAddress := bootingBox(s)

	openings := t.TempDir()
	gateway := startGateway(t, box, "--timeout", "10s")
	preloader := start(t, box, "preload", "--follow", "--preload-dir", openings)
	viewer := viewByDefault(t, box, f)
	for _, p := range []*process{gateway.process, preloader, viewer.process} {
		p.awaitLog("Listening on lo")
	}
	awaitJoin(t, box, "lo")
	giveAddress()

	viewer.gotExactBytes()
	gateway.await("list the film", func() bool {
		return strings.Contains(gateway.get(gatewayURL+"/playlist.m3u", http.StatusOK), "film.m3u8")
	})
	preloader.await("hold the opening", func() bool {
		held, _ := filepath.Glob(filepath.Join(openings, "*.opening"))
		return len(held) == 1
	})

	// The gateway is on no group between requests, and must remember where the broadcast was.
	addVPN(box)
	gateway.await("notice the VPN", func() bool {
		gateway.get(gatewayURL+"/playlist.m3u", http.StatusOK)
		return strings.Contains(gateway.stderr.String(), "interface=vpn")
	})
	if got := gateway.get(gatewayURL+"/titles/film.ts", http.StatusOK); got != f.content {
		t.Errorf("beside a VPN, the gateway gave %d of %d bytes", len(got), len(f.content))
	}
}

func TestWatchFollowsTheDefaultInterface(t *testing.T) {
	first, second := newSite(t), anotherSite(t)
	first.broadcast(newFilm(t, "first", time.Second), "--channels", "2")
	second.broadcast(newFilm(t, "second", time.Second), "--channels", "2")
	box, giveAddress := bootingBox(first)
	start(t, box, "serve", "--iface", "lo", "--bitrate", "1M", newFilm(t, "local", time.Second).path)

	// Each step is taken once the menu shows that title alone.
	steps := []struct {
		shows string
		then  func()
	}{
		{"local", giveAddress},
		{"first", func() {
			second.AddInterface(box)
			runIP(box, "route add default dev eth1")
		}},
		{"second", func() {}},
	}

	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	box.Do(func() {
		for catalog, err := range receiver.Watch(ctx, receiver.Config{}) {
			if err != nil {
				t.Error(err)
			}
			if len(catalog.Titles) == 1 && catalog.Titles[0].Name == steps[0].shows {
				steps[0].then()
				steps = steps[1:]
			}
			if len(steps) == 0 {
				return
			}
		}
		t.Errorf("the menu never showed just %q", steps[0].shows)
	})
}

func TestAViewingFollowsTheDefaultInterface(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(site, *nettest.Host, viewer){
		"its interface gives way to another": func(s site, box *nettest.Host, _ viewer) {
			box.DeleteInterface()
			s.AddInterface(box)
		},
		"its interface is remade": func(_ site, box *nettest.Host, v viewer) {
			box.DeleteInterface()
			v.awaitLog("interface=lo")
			box.MakeInterface()
		},
		"a VPN takes the default route": func(_ site, box *nettest.Host, v viewer) {
			addVPN(box)
			v.awaitLog("interface=vpn")
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, f := newSite(t), newFilm(t, "film", 3*time.Second)
			s.broadcast(f, "--channels", "3")
			box := s.AddHost("box")
			release := withholdEnd(box, f)
			v := viewByDefault(t, box, f)
			v.awaitPlayback()

			change(s, box, v)
			release()
			v.gotExactBytes()
		})
	}
}
