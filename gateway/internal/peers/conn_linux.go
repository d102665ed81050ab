package peers

import (
	"errors"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A full window is looked at again after the shortest time, doubling to the longest.
const shortestLook, longestLook = time.Millisecond, 200 * time.Millisecond

type conn struct {
	net.Conn
	tcp      *net.TCPConn
	raw      syscall.RawConn
	interval time.Duration
}

func watch(tcp *net.TCPConn, interval time.Duration) net.Conn {
	raw, err := tcp.SyscallConn()
	if err != nil {
		return tcp
	}
	c := &conn{tcp, tcp, raw, interval}
	info, _, err := c.state()
	if err != nil {
		return tcp
	}
	time.AfterFunc(interval, func() { c.check(0) })
	if info.Snd_wnd == 0 { // before Linux 5.4 the window is not told
		return tcp
	}
	return c
}

// state also gives the bytes that were written and are not acknowledged.
func (c *conn) state() (info *unix.TCPInfo, queued int, err error) {
	var queueErr, infoErr error
	err = c.raw.Control(func(fd uintptr) {
		// In the other order, an acknowledgement between the two would make the room seem too large.
		queued, queueErr = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ)
		info, infoErr = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
	})
	return info, queued, errors.Join(err, queueErr, infoErr)
}

// check is told how many checks in a row have found an answer owed, with none since the first.
func (c *conn) check(owed int) {
	info, _, err := c.state()
	if err != nil {
		return // it is closed
	}
	if time.Duration(info.Last_ack_recv)*time.Millisecond < c.interval {
		owed = 0
	}
	if info.Probes > 0 || info.Unacked > 0 && info.Last_data_sent < info.Last_ack_recv {
		owed++
	}
	if owed > unansweredChecks {
		_ = c.tcp.SetLinger(0) // so that the kernel does not go on trying
		_ = c.Close()
		return
	}
	time.AfterFunc(c.interval, func() { c.check(owed) })
}

// Write keeps within the client's window.
func (c *conn) Write(p []byte) (n int, err error) {
	for look := shortestLook; n < len(p) && err == nil; {
		info, queued, stateErr := c.state()
		room := len(p) - n
		if stateErr == nil && info.State == unix.BPF_TCP_ESTABLISHED { // otherwise the write tells what is wrong
			room = max(min(room, int(info.Snd_wnd)-queued), 0)
		}
		if room == 0 {
			time.Sleep(look)
			look = min(2*look, longestLook)
		} else {
			look = shortestLook
		}
		var written int
		written, err = c.Conn.Write(p[n : n+room]) // even an empty one heeds the deadline
		n += written
	}
	return n, err
}

// CloseWrite lets net/http end a response politely.
func (c *conn) CloseWrite() error { return c.tcp.CloseWrite() }
