//go:build !linux

package peers

import (
	"net"
	"time"
)

func watch(conn *net.TCPConn, _ time.Duration) net.Conn { return conn }
