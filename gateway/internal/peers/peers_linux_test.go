package peers_test

import (
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/gateway/internal/peers"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

func TestMain(m *testing.M) { nettest.Main(m) }

// interval is the least that the kernel's keep-alive takes.
const interval = time.Second

// flood connects a client on another host to a server that writes until it fails.
func flood(t *testing.T) (server, box *nettest.Host, client net.Conn, ended <-chan error) {
	t.Parallel()
	network := nettest.NewSwitch(t)
	server, box = network.AddHost("server"), network.AddHost("box")
	var listener net.Listener
	var err error
	if server.Do(func() { listener, err = net.Listen("tcp", server.Address.String()+":80") }); err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if box.Do(func() { client, err = net.Dial("tcp", listener.Addr().String()) }); err != nil {
		t.Fatal(err)
	}
	conn, err := peers.Watch(listener, interval).Accept()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close(); conn.Close() })
	failure := make(chan error, 1)
	go func() {
		for block := make([]byte, 100_000); ; {
			if _, err := conn.Write(block); err != nil {
				failure <- err
				return
			}
		}
	}()
	return server, box, client, failure
}

func read(t *testing.T, client net.Conn) {
	t.Helper()
	if _, err := io.CopyN(io.Discard, client, 20<<20); err != nil {
		t.Fatal(err)
	}
}

// awaitEnd cuts the box off without a word, as a loss of power does.
func awaitEnd(t *testing.T, box *nettest.Host, ended <-chan error) {
	t.Helper()
	box.Run("ip", "address", "flush", "dev", box.Interface)
	select {
	case err := <-ended:
		t.Log(err)
	case <-time.After(nettest.Within(6 * interval)):
		t.Error("the connection outlives its client")
	}
}

func stays(t *testing.T, ended <-chan error, length time.Duration) {
	t.Helper()
	select {
	case err := <-ended:
		t.Fatalf("a paused client was cut off: %v", err)
	case <-time.After(length):
	}
}

func TestAClientThatVanishesWhileReadingIsCutOff(t *testing.T) {
	_, box, client, ended := flood(t)
	go io.Copy(io.Discard, io.LimitReader(client, 200<<20)) //nolint:errcheck // it ends with the connection
	awaitEnd(t, box, ended)
}

// Behind a full window TCP by itself asks after about seven seconds, and next after fourteen.
func TestAClientThatVanishesWhilePausedIsCutOff(t *testing.T) {
	server, box, _, ended := flood(t)
	stays(t, ended, 8*interval)
	// The kernel sends keep-alive probes only while nothing waits to be sent.
	if state := server.Run("ss", "--tcp", "--options"); !strings.Contains(state, "timer:(keepalive") {
		t.Errorf("the server is not probing its client:\n%s", state)
	}
	awaitEnd(t, box, ended)
}

func TestAPausedClientGoesOn(t *testing.T) {
	_, _, client, ended := flood(t)
	read(t, client)
	stays(t, ended, 7*interval)
	read(t, client)
}
