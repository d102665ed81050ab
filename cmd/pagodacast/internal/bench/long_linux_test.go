package bench

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

const (
	// longRate plays the reference title in two minutes.
	longRate = "300M"
	// heldBack is more than a pipe holds: while it is unread, recv cannot end.
	heldBack = 128 << 10
)

// footprint is what one viewing cost a box with its buffer on disk.
type footprint struct {
	residentMB, writtenMB float64
	exact                 bool
	stalls                int
}

// measureLong takes the reference title, and a tenth of it, through serve, recv and the file store.
func measureLong(l *lab) {
	film := l.film("reference", referenceLength)
	tenth, full := l.viewFromDisk(l.film("short", shortLength), "short"), l.viewFromDisk(film, "reference")
	size := l.megabytes(film)
	if !tenth.exact || !full.exact {
		l.Error("recv wrote other bytes than the title's")
	}
	l.judge(fmt.Sprintf("%.1f GB through recv --buffer-dir", size/1e3), fmt.Sprintf("same SHA-256: %t, %d stalls", full.exact, full.stalls), "exact", full.exact)
	l.judge("peak resident memory", fmt.Sprintf("%.1f MB", full.residentMB), "under 64 MB", full.residentMB < 64)
	l.judge("written to the buffer, over the title", fmt.Sprintf("%.2f ×", full.writtenMB/size), "at most 1.5 ×", full.writtenMB <= 1.5*size)
	growth := full.residentMB / tenth.residentMB
	l.judge("memory over that at a tenth of the length", fmt.Sprintf("%.2f × %.1f MB", growth, tenth.residentMB), "at most 10 ×", growth <= 10)
}

func (l *lab) viewFromDisk(film, title string) (f footprint) {
	host, dir := nettest.NewHost(l), l.TempDir()
	want := l.hash(film)
	info, err := os.Stat(film)
	l.must(err)
	defer l.serve(host, film, "--bitrate", longRate).stop()

	output, input, err := os.Pipe()
	l.must(err)
	defer output.Close()
	report := filepath.Join(dir, "report.json")
	recv := l.startWriting(input, host, l.recvArgs(host, title, "--buffer-dir", dir, "--report", report)...)
	input.Close()

	hash := sha256.New()
	read, err := io.CopyN(hash, output, info.Size()-heldBack)
	if err != nil {
		recv.wait()
		l.Fatalf("recv wrote only %d bytes: %v", read, err)
	}
	// Every write counts, even one that the page cache would have kept from the disk.
	f.writtenMB = (recv.proc("io", "wchar") - float64(read)) / 1e6
	f.residentMB = recv.proc("status", "VmHWM") * 1024 / 1e6
	_, err = io.Copy(hash, output)
	l.must(err)
	recv.wait()
	f.exact, f.stalls = fmt.Sprintf("%x", hash.Sum(nil)) == want, l.readViewing(report).Stalls
	return f
}
