//go:build unix

package httpserve

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"runtime"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// crowdedLimit is the connection limit of the servers that crowded starts.
const crowdedLimit = 32

// crowded starts a server in a process that is short of descriptors, and returns how to connect to it.
// A request for /slow is answered after five seconds.
func crowded(t *testing.T) (dial func() net.Conn) {
	var usual syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &usual); err != nil {
		t.Fatal(err)
	}
	if err := syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: 2 * crowdedLimit, Max: usual.Max}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = syscall.Setrlimit(syscall.RLIMIT_NOFILE, &usual) })
	listener := &pipes{conns: make(chan net.Conn, 1)}
	go func() {
		_ = Serve(t.Context(), listener, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/slow" {
				time.Sleep(5 * time.Second)
			}
		}), time.Minute)
	}()
	return func() net.Conn {
		client, server := net.Pipe()
		t.Cleanup(func() { _ = client.Close() })
		listener.conns <- server
		synctest.Wait()
		return client
	}
}

func get(conn net.Conn, path string) error {
	if _, err := io.WriteString(conn, "GET "+path+" HTTP/1.1\r\nHost: box\r\n\r\n"); err != nil {
		return err
	}
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

func TestIdleConnectionsMakeWayLongestIdleFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dial, began := crowded(t), time.Now()
		busy := dial()
		var conns []net.Conn
		for i := range 5 * crowdedLimit {
			conns = append(conns, dial())
			for _, conn := range []net.Conn{conns[i], busy} {
				if err := get(conn, "/"); err != nil || time.Since(began) > 0 {
					t.Fatalf("connection %d: %v after %v", i, err, time.Since(began))
				}
				synctest.Wait()
			}
		}
		for i, conn := range conns {
			if open, want := get(conn, "/") == nil, i > len(conns)-crowdedLimit; open != want {
				t.Fatalf("connection %d of %d: open is %v", i, len(conns), open)
			}
		}
	})
}

func TestAFullServerFinishesItsRequestsAndThenTakesTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dial, began := crowded(t), time.Now()
		answers := make(chan error, crowdedLimit)
		for range crowdedLimit {
			conn := dial()
			go func() { answers <- get(conn, "/slow") }()
		}
		if err := get(dial(), "/"); err != nil || time.Since(began) != 5*time.Second {
			t.Errorf("the newcomer got %v after %v", err, time.Since(began))
		}
		for range crowdedLimit {
			if err := <-answers; err != nil {
				t.Errorf("a request in progress was cut off: %v", err)
			}
		}
	})
}

func TestConnectionsThatNeverAskMakeWayAfterAGrace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dial, began := crowded(t), time.Now()
		for range crowdedLimit {
			dial()
		}
		if err := get(dial(), "/"); err != nil || time.Since(began) != firstRequestGrace {
			t.Errorf("the newcomer got %v after %v", err, time.Since(began))
		}
	})
}

func TestABacklogIsNotAcceptedAheadOfOtherWork(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	const backlog = 400
	listener := &pipes{conns: make(chan net.Conn, backlog)}
	for range backlog {
		client, server := net.Pipe()
		defer client.Close()
		listener.conns <- server
	}
	go func() { _ = Serve(t.Context(), listener, http.NotFoundHandler(), time.Minute) }()
	for waiting := backlog; waiting > 0; {
		runtime.Gosched()
		before := waiting
		if waiting = len(listener.conns); before-waiting > backlog/10 {
			t.Fatalf("%d connections were accepted between two turns of another goroutine", before-waiting)
		}
	}
}
