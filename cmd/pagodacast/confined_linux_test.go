package main

import (
	"cmp"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// confinedVariable holds all that a confined command can read of /proc: the text of meminfo.
const confinedVariable = "PAGODACAST_TEST_CONFINED"

// A confined command lives as an app on Android 11 does: without netlink, /proc/net or /sys.
func init() {
	meminfo := os.Getenv(confinedVariable)
	if meminfo == "" {
		return
	}
	if err := cmp.Or(unix.Mount("none", "/proc", "tmpfs", 0, ""), unix.Mount("none", "/sys", "tmpfs", 0, "")); err != nil {
		log.Fatal(err)
	}
	if err := cmp.Or(os.WriteFile("/proc/meminfo", []byte(meminfo), 0o444), denyNetlink()); err != nil {
		log.Fatal(err)
	}
	if _, err := net.Interfaces(); err == nil {
		log.Fatal("netlink still works")
	}
}

func denyNetlink() error {
	const load, equals, finish = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, unix.BPF_RET | unix.BPF_K
	const callNumber, firstArgument = 0, 16 // in struct seccomp_data
	filter := []unix.SockFilter{
		{Code: load, K: callNumber}, {Code: equals, K: unix.SYS_SOCKET, Jf: 3},
		{Code: load, K: firstArgument}, {Code: equals, K: unix.AF_NETLINK, Jf: 1},
		{Code: finish, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EACCES)},
		{Code: finish, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_TSYNC, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return errno
	}
	return nil
}

// startConfined runs the command with mounts of its own, on a machine that has that much memory available.
func startConfined(t *testing.T, host *nettest.Host, memory int64, args ...string) *process {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	command := host.Command(self, args...)
	command.SysProcAttr.Unshareflags = syscall.CLONE_NEWNS
	command.Env = append(os.Environ(), commandVariable+"=1", fmt.Sprintf("%s=MemAvailable: %d kB", confinedVariable, memory>>10), "GORACE=atexit_sleep_ms=0")
	return launch(t, command, args)
}

func TestABoxWorksWithoutNetlink(t *testing.T) {
	const memory = 1 << 30
	s, f := newSite(t), newFilm(t, "film", time.Second)
	s.broadcast(f, "--channels", "3")
	box := s.AddHost("box")
	ip := func(line string) { box.Run("ip", strings.Fields(line)...) }
	ip("link add other type veth peer name unused")
	ip("link set other up")
	ip("address add 198.51.100.1/24 dev other")

	list := startConfined(t, box, memory, "list")
	for _, p := range []*process{
		startConfined(t, box, memory, "recv", f.name, "-o", "-"),
		startConfined(t, box, memory, "recv", f.name, "-o", "-", "--iface", "eth0", "--source", s.headEnd.Address.String(), "--portable"),
	} {
		if got := p.wait().succeeded().stdout; got != f.content {
			t.Errorf("%q got %d of %d bytes", p.args, len(got), len(f.content))
		}
	}
	if got := list.wait().succeeded().stdout; !strings.Contains(got, f.name) {
		t.Errorf("the list is %q", got)
	}
	startConfined(t, box, memory, "list", "--iface", "wlan9").wait().failed(exitFailure, `"wlan9" does not exist; use one of: lo, eth0, other`)
	startConfined(t, box, memory, "list", "--iface", "unused").wait().failed(exitFailure, `"unused" is down`)

	ip("route replace default dev other")
	startConfined(t, box, memory, "list").awaitLog("Listening on other")
}

func TestTheStreamsOfOneProcessShareItsMemory(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 20*time.Second)
	// Half of this memory holds one viewing and not two.
	memory := 3 * s.broadcast(f, "--channels", "3").plan.PeakBuffer
	box := s.AddHost("box")

	probe := startConfined(t, box, memory, "probe", f.name, "--iface", "eth0", "--full", "--runs", "2", "--parallel", "2", "--json")
	g := gatewayOn(box, startConfined(t, box, memory, "gateway", "--iface", "eth0"))
	const url = gatewayURL + "/titles/film.ts"
	status, first := g.open(url)
	defer first.Close()
	if status != http.StatusOK {
		t.Fatalf("the first stream's status is %d", status)
	}
	status, second := g.open(url)
	defer second.Close()
	if status != http.StatusServiceUnavailable {
		t.Errorf("the second stream's status is %d", status)
	} else if text, _ := io.ReadAll(second); !strings.Contains(string(text), "other streams") {
		t.Errorf("the refusal is %q", text)
	}
	first.Close()
	g.await("take back the first stream's share", func() bool {
		status, body := g.open(url)
		body.Close()
		return status == http.StatusOK
	})
	if got := probe.wait(); !strings.Contains(got.stdout, "the cap is") || !strings.Contains(got.stderr, "lower --parallel") {
		t.Errorf("both runs had room:\n%.2000s\n%s", got.stdout, got.stderr)
	}
}
