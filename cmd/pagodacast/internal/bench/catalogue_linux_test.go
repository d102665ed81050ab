package bench

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

const (
	restartTitles = 40
	coldTitles    = 4
	coldWindow    = 15 * time.Second
)

// measureRestart times serve on a folder of reference titles, all cached, until the last is on the air.
// They are links to one file, and their caches are links to its cache, which saves reading 180 GB first.
func measureRestart(l *lab) {
	host, film, folder := nettest.NewHost(l), l.film("reference", referenceLength), l.TempDir()
	title := func(n int) string { return filepath.Join(folder, fmt.Sprintf("title%02d.ts", n)) }
	cacheOf := func(n int) string {
		return filepath.Join(l.dir, "cache", fmt.Sprintf("%.12x", sha256.Sum256([]byte(title(n)))))
	}
	l.must(os.Symlink(film, title(0)))
	l.serve(host, folder).stop()
	cached, err := os.ReadDir(cacheOf(0))
	l.must(err)
	for n := 1; n < restartTitles; n++ {
		l.must(os.Symlink(film, title(n)))
		l.must(os.Mkdir(cacheOf(n), 0o700))
		for _, file := range cached {
			l.must(os.Link(filepath.Join(cacheOf(0), file.Name()), filepath.Join(cacheOf(n), file.Name())))
		}
	}
	var all, resident samples
	for range rounds {
		var serve *process
		all = append(all, seconds(func() {
			serve = l.serve(host, folder)
			serve.awaitTitles(restartTitles)
		}))
		time.Sleep(2 * time.Second)
		resident = append(resident, serve.proc("status", "VmRSS")/1e3)
		serve.stop()
	}
	l.judge(fmt.Sprintf("restart of %d two-hour titles, until all are on the air", restartTitles), all.show(2, " s"), "under 1 s", all.median() < 1)
	l.note("resident memory while it sends them", resident.show(0, " MB"))
	for n := range restartTitles {
		l.must(os.RemoveAll(cacheOf(n)))
	}
}

// measureCold serves titles of which nothing is in the page cache, and compares what it sends and reads.
func measureCold(l *lab) {
	host, films := nettest.NewHost(l), []string{l.film("reference", referenceLength), l.film("short", shortLength)}
	for len(films) < coldTitles {
		films = append(films, l.film(fmt.Sprint("short", len(films)), shortLength))
	}
	args := append([]string{"--http", headEndPort, "--json"}, films...)
	warm := l.serve(host, args...)
	warm.awaitTitles(coldTitles)
	warm.stop()
	parity, err := filepath.Glob(filepath.Join(l.dir, "cache", "*", "parity-*"))
	l.must(err)
	for _, path := range append(parity, films...) {
		l.evict(path)
	}

	var plans []struct {
		Payload float64 `json:"payload_bps"`
	}
	serve, decode := l.startJSON(host, l.serveArgs(host, args...)...)
	serve.awaitTitles(coldTitles)
	type sample struct {
		at         time.Time
		sent, read float64
	}
	take := func() sample {
		return sample{time.Now(), l.scrape(host, headEndPort)("pagodacast_headend_bytes_total"), serve.proc("io", "read_bytes")}
	}
	taken := []sample{take()}
	for range 3 {
		time.Sleep(coldWindow)
		taken = append(taken, take())
	}
	skipped := l.scrape(host, headEndPort)("pagodacast_headend_skipped_datagrams_total")
	serve.interruptAfter(0)
	decode(&plans)
	var planned float64
	for _, plan := range plans {
		planned += plan.Payload / 8
	}
	if taken[1].read == taken[0].read {
		l.Fatal("nothing was read from a disk; set TMPDIR to a folder on one")
	}
	// What is sent has headers and announcements too, so the full rate is a little over the planned payload.
	share := (taken[1].sent - taken[0].sent) / planned / taken[1].at.Sub(taken[0].at).Seconds()
	l.judge(fmt.Sprintf("%d titles from a cold disk: sent over the planned payload", coldTitles),
		fmt.Sprintf("%.2f ×, %.0f datagrams left out", share, skipped), "full rate", share >= 1 && skipped == 0)
	for i, s := range taken[1:] {
		l.note(fmt.Sprintf("read from the disk over sent, from %v to %v", time.Duration(i)*coldWindow, time.Duration(i+1)*coldWindow),
			fmt.Sprintf("%.2f ×", (s.read-taken[i].read)/(s.sent-taken[i].sent)))
	}
}

func (l *lab) evict(path string) {
	file, err := os.Open(path)
	l.must(err)
	defer file.Close()
	l.must(unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED))
}
