package nettest

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	threadNamespace = "/proc/thread-self/ns/net"
	// outsideVariable tells a re-executed test binary which namespace it came from.
	outsideVariable = "NETTEST_OUTSIDE"
)

// isolate returns nil in a process that has left the real network. Outside, it
// runs the test binary again in a new namespace and exits as that does.
func isolate() error {
	current, err := os.Readlink(threadNamespace)
	if err != nil {
		return err
	}
	outside := os.Getenv(outsideVariable)
	if outside != "" && outside != current {
		return raiseLoopback()
	}

	child, err := startIsolated(current)
	if err != nil {
		return err
	}
	if err := child.Wait(); err != nil {
		fmt.Fprintln(os.Stderr, "nettest:", err)
		os.Exit(max(1, child.ProcessState.ExitCode()))
	}
	os.Exit(0)
	return nil
}

// startIsolated starts this test binary again in a new network namespace, and tells it the name of the one outside.
// A user other than root also gets a user namespace, in which that user is root.
func startIsolated(outside string) (*exec.Cmd, error) {
	binary, err := os.Executable()
	if err != nil {
		return nil, err
	}
	child := exec.Command(binary, os.Args[1:]...)
	child.Stdin = os.Stdin
	child.Stdout = os.Stdout
	child.Stderr = os.Stderr
	child.Env = append(os.Environ(), outsideVariable+"="+outside)

	child.SysProcAttr = diesWithParent()
	child.SysProcAttr.Cloneflags = unix.CLONE_NEWNET
	if os.Geteuid() != 0 {
		child.SysProcAttr.Cloneflags |= unix.CLONE_NEWUSER
		child.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		child.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}

	// Tests that run in real time go ahead of the compilers beside them, where that is allowed.
	// A priority belongs to a thread, and the child inherits this one's.
	runtime.LockOSThread()
	_ = unix.Setpriority(unix.PRIO_PROCESS, 0, -10)
	return child, child.Start()
}

func diesWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}

// raiseLoopback needs no tools, so tests on loopback alone need only Go.
func raiseLoopback() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)

	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request)
}

// newNamespace makes a network namespace with loopback up. The file keeps it alive.
func newNamespace() (namespace *os.File, err error) {
	unshare := func() error { return unix.Unshare(unix.CLONE_NEWNET) }
	moveErr := onMovedThread(unshare, func() {
		err = raiseLoopback()
		if err == nil {
			namespace, err = currentNamespace()
		}
	})
	if moveErr != nil {
		return nil, moveErr
	}
	return namespace, err
}

func currentNamespace() (*os.File, error) { return os.Open(threadNamespace) }

// within runs work on the calling goroutine, inside the namespace.
func within(namespace *os.File, work func()) error {
	return onMovedThread(func() error { return enter(namespace) }, work)
}

func enter(namespace *os.File) error {
	return unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET)
}

// onMovedThread moves the calling goroutine's thread to another namespace, runs work, and moves the thread back.
func onMovedThread(move func() error, work func()) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	original, err := currentNamespace()
	if err != nil {
		return err
	}
	defer original.Close()

	if err := move(); err != nil {
		return err
	}
	defer func() {
		if err := enter(original); err != nil {
			panic("nettest: a thread is stranded in another namespace: " + err.Error())
		}
	}()

	work()
	return nil
}
