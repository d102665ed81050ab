// Package peers tells a client that has lost power from one that has only stopped reading.
//
// TCP sends keep-alive probes only while nothing waits to be sent. With data waiting behind a full window it
// asks ever more seldom, and takes many minutes to give up. So on Linux no more is written than the
// client has room for, and a connection is closed once the client leaves anything unanswered for too long.
package peers

import (
	"net"
	"time"
)

// unansweredChecks is how many intervals a client may stay silent when it owes an answer.
const unansweredChecks = 3

// Watch makes a listener's connections end within five intervals of their client vanishing.
// Those from loopback cannot lose their client that way, and are left as they are.
func Watch(l net.Listener, interval time.Duration) net.Listener { return listener{l, interval} }

type listener struct {
	net.Listener
	interval time.Duration
}

func (l listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn, err
	}
	if from, ok := tcp.RemoteAddr().(*net.TCPAddr); ok && from.IP.IsLoopback() {
		return conn, nil
	}

	// A system that lacks these options still serves.
	_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: true, Idle: l.interval, Interval: l.interval, Count: unansweredChecks})
	return watch(tcp, l.interval), nil
}
