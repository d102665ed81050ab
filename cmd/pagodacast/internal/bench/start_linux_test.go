package bench

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

const startRounds = 3

// measureStart times serve on the reference title, which is in the page cache for every contestant.
func measureStart(l *lab) {
	host, film := nettest.NewHost(l), l.film("reference", referenceLength)
	var sum, ownSum, first, again samples
	for range startRounds {
		sum = append(sum, seconds(func() { l.output(exec.Command(nettest.Tool(l, "sha256sum"), film)) }))
		ownSum = append(ownSum, seconds(func() { l.hash(film) }))
		cache := l.TempDir()
		first = append(first, l.untilFirstPacket(host, film, cache))
		again = append(again, l.untilFirstPacket(host, film, cache))
		l.must(os.RemoveAll(cache))
	}
	ratio := first.over(sum)
	l.judge(fmt.Sprintf("serve on %.1f GB to its first packet, over sha256sum", l.megabytes(film)/1e3), ratio.show(2, " ×"), "at most 2 ×", ratio.median() <= 2)
	l.judge("restart from the cache", again.show(2, " s"), "under 2 s", again.median() < 2)
	l.note("first start", first.show(1, " s"))
	l.note("sha256sum", sum.show(1, " s"))
	l.note("Go's SHA-256", ownSum.show(1, " s"))
}

func seconds(work func()) float64 {
	began := time.Now()
	work()
	return time.Since(began).Seconds()
}

func (l *lab) hash(path string) string {
	file, err := os.Open(path)
	l.must(err)
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	l.must(err)
	return fmt.Sprintf("%x", hash.Sum(nil))
}

func (l *lab) untilFirstPacket(host *nettest.Host, film, cache string) float64 {
	var socket *mcast.Socket
	var err error
	host.Do(func() { socket, err = mcast.Join(mcast.Options{Interface: host.Interface, Group: group(0)}) })
	l.must(err)
	defer socket.Close()

	began := time.Now()
	serve := l.start(host, l.serveArgs(host, film, "--cache-dir", cache)...)
	defer serve.stop()
	for heard := false; !heard; time.Sleep(5 * time.Millisecond) {
		serve.mustRun()
		_, err := socket.Drain(func([]byte, netip.Addr) { heard = true })
		l.must(err)
	}
	return time.Since(began).Seconds()
}
