package peers

import (
	"errors"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// While the client's window is full, it is polled after shortestPoll at first, and that doubles up to longestPoll.
const (
	shortestPoll = time.Millisecond
	longestPoll  = 200 * time.Millisecond
)

// conn is a connection that writes only within its client's window, and closes itself when the client stops answering.
type conn struct {
	// Conn is tcp without its other methods, so that net/http cannot go round Write.
	net.Conn
	tcp      *net.TCPConn
	raw      syscall.RawConn
	interval time.Duration
}

// watch returns the connection as it is where the kernel does not tell enough.
func watch(tcp *net.TCPConn, interval time.Duration) net.Conn {
	raw, err := tcp.SyscallConn()
	if err != nil {
		return tcp
	}
	c := &conn{Conn: tcp, tcp: tcp, raw: raw, interval: interval}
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

// state is the kernel's view of the connection. Queued counts the bytes that were written and are not acknowledged.
func (c *conn) state() (info *unix.TCPInfo, queued int, err error) {
	var queueErr, infoErr error
	err = c.raw.Control(func(fd uintptr) {
		// In the other order, an acknowledgement between the two would make the room seem too large.
		queued, queueErr = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ)
		info, infoErr = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
	})
	return info, queued, errors.Join(err, queueErr, infoErr)
}

// check runs once an interval, and closes the connection if the client has owed an answer for too long.
// Unanswered counts the checks since the client's last acknowledgement that found it owing one.
func (c *conn) check(unanswered int) {
	info, _, err := c.state()
	if err != nil {
		return // it is closed
	}

	sinceAck := time.Duration(info.Last_ack_recv) * time.Millisecond
	if sinceAck < c.interval {
		unanswered = 0
	}
	sentSinceAck := info.Unacked > 0 && info.Last_data_sent < info.Last_ack_recv // both count milliseconds ago
	if info.Probes > 0 || sentSinceAck {
		unanswered++
	}

	if unanswered > unansweredChecks {
		_ = c.tcp.SetLinger(0) // so that the kernel does not go on trying
		_ = c.Close()
		return
	}
	time.AfterFunc(c.interval, func() { c.check(unanswered) })
}

// Write keeps within the client's window.
func (c *conn) Write(p []byte) (int, error) {
	sent := 0
	poll := shortestPoll
	for sent < len(p) {
		room := c.room(len(p) - sent)
		if room == 0 {
			time.Sleep(poll)
			poll = min(2*poll, longestPoll)
		} else {
			poll = shortestPoll
		}

		n, err := c.Conn.Write(p[sent : sent+room]) // even an empty write heeds the deadline
		sent += n
		if err != nil {
			return sent, err
		}
	}
	return sent, nil
}

// room is how many of the wanted bytes fit the client's window.
func (c *conn) room(wanted int) int {
	info, queued, err := c.state()
	if err != nil || info.State != unix.BPF_TCP_ESTABLISHED {
		return wanted // the write will tell what is wrong
	}
	return max(min(wanted, int(info.Snd_wnd)-queued), 0)
}

// CloseWrite lets net/http end a response politely.
func (c *conn) CloseWrite() error { return c.tcp.CloseWrite() }
