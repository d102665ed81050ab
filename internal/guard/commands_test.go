package guard

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// run starts the version's command with the words of a line, and then arguments that may hold spaces.
func (v version) run(t *testing.T, host *nettest.Host, line string, args ...string) *process {
	t.Helper()
	return start(t, host, v.command(), line, args...)
}

// listen is run for a subcommand that receives. It waits for a head-end that a busy machine holds up.
func (v version) listen(t *testing.T, host *nettest.Host, line string, args ...string) *process {
	t.Helper()
	return v.run(t, host, line, slices.Concat(args, []string{"--iface", host.Interface, "--timeout", "30s"})...)
}

// serve starts a head-end, and waits until it is on the air.
func (v version) serve(t *testing.T, host *nettest.Host, line string, args ...string) *process {
	t.Helper()
	return v.run(t, host, "serve --iface "+host.Interface+" "+line, args...).awaitLog("On the air")
}

// A sealing is a way to seal a broadcast, or not to.
type sealing struct {
	name string
	// keygen is the command that makes the key, or "" if there is none.
	keygen string
	// since is the release that brought it, or "" if all have it.
	since string
}

var (
	unsealed = sealing{name: "unsealed"}
	aes      = sealing{name: "AES", keygen: "keygen"}
	chaCha20 = sealing{name: "ChaCha20", keygen: "keygen --cipher chacha20", since: "0.2.0"}
)

// newKey has the version make a key, and gives the flags that name its file.
func (v version) newKey(t *testing.T, host *nettest.Host, s sealing) (flags []string) {
	t.Helper()
	if s.keygen == "" {
		return nil
	}
	path := filepath.Join(t.TempDir(), "site.key")
	v.run(t, host, s.keygen, path).output()
	return []string{"--key-file", path}
}

// A title is the part of list --json that the checks look into. What a release does not announce is left zero.
type title struct {
	Name       string `json:"name"`
	SHA256     string `json:"sha256"`
	Size       int    `json:"size"`
	PacketSize int    `json:"packet_size"`
	RepairURL  string `json:"repair_url"`
	DemandURL  string `json:"demand_url"`
	GuideURL   string `json:"guide_url"`
	Home       string `json:"home_group"`
	Pulse      string `json:"pulse_group"`
	Reception  struct {
		Groups []struct {
			Addr string `json:"addr"`
		} `json:"groups"`
	} `json:"reception"`
	Opening struct {
		Packets int    `json:"packets"`
		SHA256  string `json:"sha256"`
	} `json:"opening"`
	Guide []struct {
		Kind   any    `json:"kind"`
		SHA256 string `json:"sha256"`
	} `json:"guide"`
}

// list waits until the version's list --json hears the title "film" from a head-end. It gives that title and the output.
func (v version) list(host *nettest.Host, headEnd *process, args ...string) (film title, output string) {
	t := headEnd.t
	t.Helper()
	headEnd.await("announce the film", func() bool {
		output = v.run(t, host, "list --json --iface "+host.Interface, args...).output()
		for _, listed := range decode[[]title](t, output) {
			if listed.Name == "film" {
				film = listed
				return true
			}
		}
		return false
	})
	return film, output
}

// A viewing is a box that receives the title "film".
type viewing struct {
	*process
	report string
}

func (v version) tuneIn(t *testing.T, host *nettest.Host, line string, args ...string) viewing {
	t.Helper()
	report := filepath.Join(t.TempDir(), "report.json")
	return viewing{v.listen(t, host, "recv film -o - "+line, slices.Concat(args, []string{"--report", report})...), report}
}

// gets waits for the viewing to end with exactly these bytes.
func (v viewing) gets(content string) {
	v.t.Helper()
	if got := v.output(); got != content {
		v.t.Fatalf("the %d bytes received differ from the film's %d", len(got), len(content))
	}
}

// getsStartOf ends the viewing once it has a few hundred packets, which must be the first of this content.
func (v viewing) getsStartOf(content string) {
	v.t.Helper()
	v.awaitOutput(300_000)
	if !strings.HasPrefix(content, v.interrupt()) {
		v.t.Fatal("the bytes received are not the film's")
	}
}

// counted requires a counter of the finished viewing's report to be above zero.
func (v viewing) counted(counter string) {
	v.t.Helper()
	report := decode[map[string]any](v.t, read(v.t, v.report))
	count, _ := report[counter].(float64)
	if count == 0 {
		v.t.Errorf("the viewing has no %s, so it proves nothing: %v", counter, report)
	}
}

// withholdSome keeps every sixteenth packet of a title from the host, however often it is sent. A box can then finish
// only by parity or repair. Under random loss, a box that is held up might get everything from later rounds.
func withholdSome(host *nettest.Host) { withhold(host, "& 15 == 5") }

// withholdOpening keeps a title's opening from the host. The title must have no parity, which is numbered too.
func withholdOpening(t *testing.T, host *nettest.Host, film title) {
	t.Helper()
	bytes := film.Opening.Packets * film.PacketSize
	if bytes == 0 || bytes >= film.Size {
		t.Fatalf("the opening has %d of the film's %d bytes, so a box would not need both it and the broadcast", bytes, film.Size)
	}
	withhold(host, fmt.Sprint("< ", film.Opening.Packets))
}

// withhold drops the packets on the host's loopback whose numbers meet a condition of nftables.
func withhold(host *nettest.Host, condition string) {
	host.SplitDatagrams()

	// The offsets count bits from the start of the UDP header.
	const (
		onDataGroup  = "udp dport 7571"
		notIdle      = "@th,88,8 & 2 == 0"
		packetNumber = "@th,128,32"
	)
	rule := strings.Join([]string{onDataGroup, notIdle, packetNumber, condition, "drop"}, " ")
	host.Run("nft", "table ip guard { chain withhold { type filter hook prerouting priority -300; "+rule+"; }; }")
}
