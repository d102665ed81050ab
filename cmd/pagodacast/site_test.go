package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	filmBitRate = 800_000
	// testMargin is longer than the tests that run side by side keep a process waiting.
	testMargin = time.Second
)

// A film is a file to serve.
type film struct {
	name, path, content string
	// flags say how to read the file.
	flags []string
}

// newFilm is noise that plays for the given time.
func newFilm(t testing.TB, name string, length time.Duration) film {
	t.Helper()
	content := noise(name+length.String(), int(length.Seconds()*filmBitRate/8))
	return film{name, tempFile(t, name+".bin", content), string(content), []string{"--bitrate", fmt.Sprint(filmBitRate)}}
}

// endlessFilm plays for twenty minutes, so no viewing of it ends by itself, even in a test that hangs.
// On two groups its wait is minutes too, and on six it is about three seconds.
func endlessFilm(t testing.TB, name string) film {
	t.Helper()
	f := newFilm(t, name, time.Minute)
	f.flags = []string{"--bitrate", fmt.Sprint(filmBitRate / 20)}
	return f
}

// A site is a switch with a host for the head-end.
type site struct {
	*nettest.Switch
	t       testing.TB
	headEnd *nettest.Host
}

// newSite also makes the test parallel, since it shares nothing.
func newSite(t *testing.T) site {
	t.Helper()
	t.Parallel()
	return anotherSite(t)
}

func anotherSite(t testing.TB) site {
	t.Helper()
	network := nettest.NewSwitch(t)
	return site{network, t, network.AddHost("head-end")}
}

// A station is a head-end with one film on the air.
type station struct {
	*process
	plan planReport
}

func (s site) broadcast(f film, flags ...string) station {
	s.t.Helper()
	p := serve(s.t, s.headEnd, slices.Concat([]string{f.path, "--json", "--margin", testMargin.String()}, f.flags, flags)...)
	p.await("print its plan", func() bool { return strings.HasSuffix(p.stdout.String(), "}\n") })
	return station{p, fromJSON[planReport](s.t, p.stdout.String())}
}

// A viewer is a recv process that writes a film to its standard output.
type viewer struct {
	*process
	film       film
	reportPath string
}

// tuneIn starts a viewer that waits for a slow head-end. A test that wants it to give up passes a --timeout of its own.
func tuneIn(t testing.TB, host *nettest.Host, f film, flags ...string) viewer {
	t.Helper()
	report := filepath.Join(t.TempDir(), "report.json")
	args := slices.Concat([]string{"recv", "--iface", host.Interface, "-o", "-", "--report", report, "--timeout", patience.String()}, flags, []string{"--", f.name})
	return viewer{process: start(t, host, args...), film: f, reportPath: report}
}

func (v viewer) awaitPlayback() {
	v.t.Helper()
	v.await("play", func() bool { return v.stdout.Len() > 0 })
}

func (v viewer) report() viewingReport {
	v.t.Helper()
	v.wait()
	return fromJSON[viewingReport](v.t, fileText(v.t, v.reportPath))
}

// gotExactBytes waits for the viewing to end, and checks what was written and reported.
func (v viewer) gotExactBytes() viewingReport {
	v.t.Helper()
	if got := v.wait().succeeded().stdout; got != v.film.content {
		v.t.Fatalf("the %d bytes received differ from the film's %d", len(got), len(v.film.content))
	}
	report := v.report()
	if report.SHA256 != hashOf(v.film.content) || report.Bytes != int64(len(v.film.content)) || !report.Verified {
		v.t.Errorf("the report does not match the film: %+v", report)
	}
	return report
}

// playedCleanly is gotExactBytes, and in a timed run also allows no stall. On a busy machine a head-end
// or a box may be kept waiting for longer than any margin.
func (v viewer) playedCleanly() viewingReport {
	v.t.Helper()
	report := v.gotExactBytes()
	stalled := report.Stalls != 0 || report.StallTime != 0
	if nettest.Timed() && stalled {
		v.t.Errorf("the viewing stalled: %+v", report)
	}
	return report
}

// keptPromise is playedCleanly, and in a timed run also wants a start within 50 ms of the promise.
func (v viewer) keptPromise() viewingReport {
	v.t.Helper()
	const allowance = 0.050
	report := v.playedCleanly()
	if nettest.Timed() && report.Startup > report.PromisedWait+allowance {
		v.t.Errorf("started after %.3f s, promised %.3f s", report.Startup, report.PromisedWait)
	}
	return report
}

// dropDataBeyond lets only so many more datagrams of the data groups reach a box. The function lifts the limit.
func dropDataBeyond(box *nettest.Host, datagrams int) (lift func()) {
	box.SplitDatagrams()
	box.Run("nft", fmt.Sprintf(`table ip allowance {
		chain in { type filter hook prerouting priority 0; udp dport %d numgen inc mod 1000000000 >= %d drop; }
	}`, headend.DefaultPort, datagrams))
	return func() { box.Run("nft", "delete table ip allowance") }
}

// withholdEnd keeps the last packets of a film, and their parity, from a box. So no viewing there
// can finish before the test, however slow, has called the function.
func withholdEnd(box *nettest.Host, f film) (release func()) {
	box.SplitDatagrams()
	const packetNumber = "@th,128,32" // eight bytes into the header that follows UDP's eight
	first := len(f.content) / wire.DefaultPacketSize * 19 / 20
	box.Run("nft", fmt.Sprintf(`table ip withheld {
		chain in { type filter hook prerouting priority 0; udp dport %d %s >= %d drop; }
	}`, headend.DefaultPort, packetNumber, first))
	return func() { box.Run("nft", "delete table ip withheld") }
}

func hashOf(content string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(content))) }

// hostNetwork opens the sockets of a receiver in this process on a host.
type hostNetwork struct {
	host   *nettest.Host
	system receiver.SystemNetwork
}

func (n *hostNetwork) Join(group receiver.Group) (socket receiver.Socket, err error) {
	n.host.Do(func() { socket, err = n.system.Join(group) })
	return socket, err
}

func configOn(host *nettest.Host) receiver.Config {
	return receiver.Config{Network: &hostNetwork{host, receiver.SystemNetwork{Interface: host.Interface}}, Timeout: patience}
}

// openStream tunes in from this process, which keeps its memberships unless it leaves them.
func openStream(ctx context.Context, t testing.TB, name string, config receiver.Config) (receiver.Title, *receiver.Stream) {
	t.Helper()
	title, err := receiver.Find(ctx, name, config)
	if err != nil {
		t.Fatal(err)
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { stream.Close() })
	return title, stream
}

func addressesOf(groups []netip.AddrPort) (addresses []netip.Addr) {
	for _, group := range groups {
		addresses = append(addresses, group.Addr())
	}
	return addresses
}
