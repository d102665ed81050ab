package nettest

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

// namespaces keeps every namespace until the process ends. Taking one apart holds
// a lock of the whole kernel, which would delay other tests' joins.
var namespaces sync.Map

// A Host is a network namespace whose processes last until its test ends. It is in charge of:
//   - running functions and programs inside the namespace;
//   - faults on its link: loss, outages, a narrow link and a link that goes away;
//   - telling what the switch forwards to it.
//
// Its methods fail the test on an error, so call them from the test's goroutine.
type Host struct {
	// Name labels the host in failures.
	Name string
	// Interface is "eth0" or "eth1" on a switch, and otherwise "lo".
	Interface string
	// Address is the IPv4 address of Interface.
	Address netip.Addr

	t         testing.TB
	lifetime  context.Context // ends with the test, and kills the host's processes
	namespace *os.File
	bridge    *Host  // where the switch runs; nil if the host is on none
	port      string // the switch's end of the link
}

// NewHost makes a host that has only loopback, where a parallel test can cause
// faults without disturbing others.
func NewHost(t testing.TB) *Host {
	t.Helper()
	return newHost(t, "host", newNamespace)
}

// Local returns the test binary's own namespace as a host, to cause faults on its
// loopback. They reach every test that runs meanwhile, and end with this one.
func Local(t testing.TB) *Host {
	t.Helper()
	h := newHost(t, "local", currentNamespace)
	t.Cleanup(func() {
		h.Restore()
		h.Limit(0)
	})
	return h
}

func newHost(t testing.TB, name string, open func() (*os.File, error)) *Host {
	t.Helper()
	Require(t)
	namespace, err := open()
	if err != nil {
		t.Fatalf("make the namespace of %s: %v", name, err)
	}
	namespaces.Store(namespace, true)

	lifetime, end := context.WithCancel(context.Background())
	t.Cleanup(end)
	return &Host{
		Name:      name,
		Interface: "lo",
		Address:   netip.AddrFrom4([4]byte{127, 0, 0, 1}),
		t:         t,
		lifetime:  lifetime,
		namespace: namespace,
	}
}

// Do runs work on the calling goroutine, inside the host. Sockets opened there
// stay there, but goroutines started there do not: code that opens sockets from
// goroutines of its own needs Command.
func (h *Host) Do(work func()) {
	h.t.Helper()
	if err := within(h.namespace, work); err != nil {
		h.t.Fatalf("enter %s: %v", h.Name, err)
	}
}

// Command prepares a process inside the host. It is killed when the test ends or dies.
func (h *Host) Command(name string, args ...string) *exec.Cmd {
	h.t.Helper()
	args = append([]string{"--net=" + h.path(), "--", name}, args...)
	command := exec.CommandContext(h.lifetime, Tool(h.t, "nsenter"), args...)
	command.SysProcAttr = diesWithParent()
	return command
}

// Run runs a system tool such as ip or nft inside the host and returns its output.
func (h *Host) Run(tool string, args ...string) string {
	h.t.Helper()
	command := exec.Command(Tool(h.t, tool), args...)
	var complaint strings.Builder
	command.Stderr = &complaint

	var output []byte
	var err error
	h.Do(func() { output, err = command.Output() })
	if err != nil {
		h.t.Fatalf("on %s, %v: %v: %s", h.Name, command, err, &complaint)
	}
	return string(output)
}

// Sysctl sets one of the host's network settings, such as net.ipv4.conf.all.rp_filter.
func (h *Host) Sysctl(name, value string) {
	h.t.Helper()
	h.Do(func() {
		if err := os.WriteFile("/proc/sys/"+strings.ReplaceAll(name, ".", "/"), []byte(value), 0); err != nil {
			h.t.Fatalf("on %s: %v", h.Name, err)
		}
	})
}

// runf is Run for a command line whose words hold no spaces.
func (h *Host) runf(format string, values ...any) string {
	h.t.Helper()
	words := strings.Fields(fmt.Sprintf(format, values...))
	return h.Run(words[0], words[1:]...)
}

// path names the namespace to other processes.
func (h *Host) path() string {
	return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), h.namespace.Fd())
}
