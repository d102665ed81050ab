package bench

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

const (
	module = "github.com/pagodacast/pagodacast"
	// The reference title lasts two hours at 5 Mb/s, on six groups.
	referenceLength = 2 * time.Hour
	filmRate        = 5e6
	groupsPerTitle  = 6
	// shortLength is a tenth of it, with a wait of about two seconds.
	shortLength = referenceLength / 10
	// rounds is how often a figure is taken, unless that is too slow.
	rounds = 5
)

// A lab has the built command and the films, which all rows share, and one row's results.
type lab struct {
	*testing.B
	row     string
	dir     string
	command string
	table   table
}

func newLab(b *testing.B) *lab {
	nettest.Require(b)
	l := &lab{B: b, dir: b.TempDir()}
	l.command = filepath.Join(l.dir, "pagodacast")
	l.output(exec.Command("go", "build", "-o", l.command, module+"/cmd/pagodacast"))
	return l
}

func (l *lab) forRow(b *testing.B, name string) *lab {
	own := *l
	own.B, own.row = b, name
	return &own
}

func (l *lab) must(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

// output runs a command to its end.
func (l *lab) output(command *exec.Cmd) string {
	l.Helper()
	var complaint strings.Builder
	command.Stderr = &complaint
	text, err := command.Output()
	if err != nil {
		l.Fatalf("%v: %v: %s%s", command, err, text, &complaint)
	}
	return string(text)
}

// film returns a transport stream of 5 Mb/s, made on first use by looping ten seconds of noisy video.
func (l *lab) film(name string, length time.Duration) string {
	scene := l.encode("scene", "-f lavfi -i testsrc2=s=640x360:d=10,noise=alls=30:allf=t -c:v mpeg2video -b:v 4.5M -maxrate 4.5M -bufsize 1M")
	return l.encode(name, fmt.Sprintf("-stream_loop -1 -i %s -c copy -t %f -muxrate %.0f -metadata service_name=%s",
		filepath.Base(scene), length.Seconds(), filmRate, name))
}

func (l *lab) encode(name, options string) string {
	path := filepath.Join(l.dir, name+".ts")
	if _, err := os.Stat(path); err == nil {
		return path
	}
	ffmpeg := exec.Command(nettest.Tool(l, "ffmpeg"), append(strings.Fields("-nostdin -v error "+options), path)...)
	ffmpeg.Dir = l.dir
	l.output(ffmpeg)
	// Otherwise the kernel writes it out during a measurement.
	file, err := os.Open(path)
	l.must(err)
	defer file.Close()
	l.must(file.Sync())
	return path
}

// group is the address of a head-end's nth data group.
func group(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 200, 0, byte(1 + n)}), headend.DefaultPort)
}

// serveArgs is the command line of a head-end whose groups are those of group.
func (l *lab) serveArgs(host *nettest.Host, args ...string) []string {
	common := []string{l.command, "serve", "--iface", host.Interface, "--group", group(0).Addr().String(), "--cache-dir", filepath.Join(l.dir, "cache")}
	return append(common, args...)
}

// serve starts a head-end and waits until it is on the air.
func (l *lab) serve(host *nettest.Host, args ...string) *process {
	p := l.start(host, l.serveArgs(host, args...)...)
	p.awaitLog("On the air")
	return p
}

// recvArgs is the command line of a box that writes a title to standard output.
func (l *lab) recvArgs(host *nettest.Host, title string, args ...string) []string {
	return append([]string{l.command, "recv", title, "--iface", host.Interface, "-o", "-"}, args...)
}

// roleArgs is the command line of one of the roles.
func (l *lab) roleArgs(role string, args ...string) []string {
	self, err := os.Executable()
	l.must(err)
	return append([]string{"env", roleVariable + "=" + role, self}, args...)
}
