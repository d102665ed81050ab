package main

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func namesIn(t *testing.T, folder string) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(folder)
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

// awaitWriting waits until a process has put bytes in some file of a folder, even a nameless one.
func awaitWriting(p *process, folder string) {
	p.t.Helper()
	p.await("write in "+folder, func() bool {
		descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", p.command.Process.Pid))
		for _, descriptor := range descriptors {
			target, _ := os.Readlink(descriptor)
			if info, err := os.Stat(descriptor); err == nil && strings.HasPrefix(target, folder+"/") && info.Size() > 0 {
				return true
			}
		}
		return false
	})
}

func TestTheOutputFileIsWholeOrUntouched(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 6*time.Second)
	s.broadcast(f)
	endless := endlessFilm(t, "endless")
	headEnd, box := s.broadcast(endless), s.AddHost("box")
	const older = "an older recording"
	record := func(f film) (*process, string) {
		path := tempFile(t, "film.ts", []byte(older))
		p := start(t, box, "recv", f.name, "-o", path, "--timeout", "3s", "--json")
		awaitWriting(p, filepath.Dir(path))
		return p, path
	}
	leftOnly := func(path, content string) {
		t.Helper()
		if names := namesIn(t, filepath.Dir(path)); len(names) != 1 || fileText(t, path) != content {
			t.Errorf("the folder holds %q, with %d bytes in the output, want %d", names, len(fileText(t, path)), len(content))
		}
	}

	complete, completePath := record(f)
	p, path := record(endless)
	p.interrupt().failed(exitFailure, "interrupted")
	leftOnly(path, older)

	p, path = record(endless)
	if p.kill(); fileText(t, path) != older {
		t.Error("kill -9 left a partial file under the final name")
	}

	complete.wait().succeeded()
	leftOnly(completePath, f.content)

	p, path = record(endless)
	headEnd.kill()
	report := fromJSON[viewingReport](t, p.wait().failed(exitFailure, "no data", "head-end may have stopped").stdout)
	if leftOnly(path, older); report.Error == "" || report.SHA256 != "" || report.Bytes == 0 {
		t.Errorf("the failed viewing's report is %+v", report)
	}
}

func TestAFullDiskOrAClosedPipeIsAnErrorWithAReport(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 2*time.Second)
	s.broadcast(f, "--channels", "3")
	box := s.AddHost("box")
	tuneIn(t, box, f, "-o", "/dev/full").wait().failed(exitFailure, "no space left")

	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer writer.Close()
	reader.Close()
	report := filepath.Join(t.TempDir(), "report.json")
	args := []string{"recv", f.name, "-o", "-", "--report", report}
	command := commandOn(t, box, args...)
	command.Stdout = writer
	launch(t, command, args).wait().failed(exitFailure, "broken pipe")
	if text := fileText(t, report); !strings.Contains(text, "broken pipe") {
		t.Errorf("the report is %s", text)
	}
}

func TestKillLeavesNothingInTheBufferFolder(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 2*time.Minute)
	s.broadcast(f, "--bitrate", "4M", "--loss", "0", "--channels", "2")
	folder := t.TempDir()
	v := tuneIn(t, s.AddHost("box"), f, "--buffer-dir", folder)
	awaitWriting(v.process, folder)
	if v.kill(); namesIn(t, folder) != nil {
		t.Errorf("the folder holds %q", namesIn(t, folder))
	}
}

func TestPaceHoldsEachByteUntilItIsDue(t *testing.T) {
	const length = 4 * time.Second
	s, f := newSite(t), newFilm(t, "film", length)
	s.broadcast(f, "--channels", "3")
	began := time.Now()
	v := tuneIn(t, s.AddHost("box"), f, "--pace")
	v.await("finish", func() bool {
		written := v.stdout.Len()
		if due := time.Since(began).Seconds() * filmBitRate / 8; float64(written) > due {
			t.Fatalf("%d bytes were written when at most %.0f were due", written, due)
		}
		return written == len(f.content)
	})
	if report := v.gotExactBytes(); time.Since(began) < seconds(report.Startup)+length-100*time.Millisecond {
		t.Errorf("the film was over after %v: %+v", time.Since(began), report)
	}
}

func TestStartBeginsMidFilm(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 5*time.Second)
	s.broadcast(f, "--channels", "3", "--http", ":8080")
	box := s.AddHost("box")
	fetcher, waiter := tuneIn(t, box, f, "--start", "3s"), tuneIn(t, box, f, "--start", "0:03", "--no-repair")
	for _, v := range []viewer{fetcher, waiter} {
		got, report := v.wait().succeeded().stdout, v.report()
		const want = 2 * filmBitRate / 8
		if !strings.HasSuffix(f.content, got) || max(len(got)-want, want-len(got)) > 2*wire.DefaultPacketSize {
			t.Errorf("got %d bytes, want the film's last %d", len(got), want)
		}
		if report.SHA256 != hashOf(got) || report.Verified {
			t.Errorf("the report is %+v", report)
		}
	}

	fetched, waited := fetcher.report(), waiter.report()
	if fetched.RepairedBytes == 0 {
		t.Error("the box with repair fetched nothing")
	}
	if waited.RepairedBytes != 0 {
		t.Errorf("the box without repair fetched %d bytes", waited.RepairedBytes)
	}
	if nettest.Timed() && fetched.Startup >= waited.Startup {
		t.Errorf("the start took %.3f s with repair, and %.3f s without", fetched.Startup, waited.Startup)
	}
}

func TestInstantStartSkipsTheWait(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 10*time.Second)
	s.broadcast(f, "--channels", "2", "--http", ":8080")
	report := tuneIn(t, s.AddHost("box"), f, "--instant").gotExactBytes()
	if report.RepairedBytes == 0 {
		t.Errorf("nothing was fetched: %+v", report)
	}
	if nettest.Timed() && report.Startup > report.PromisedWait/3 {
		t.Errorf("the start took %.3f s of a promised %.3f s", report.Startup, report.PromisedWait)
	}
	if nettest.Timed() && report.RepairedBytes > report.Bytes*3/4 {
		t.Errorf("%d of %d bytes were fetched", report.RepairedBytes, report.Bytes)
	}
}

func TestUDPOutputIsPacedDatagramsOfSevenPackets(t *testing.T) {
	const length = 3 * time.Second
	s, f := newSite(t), cutOfClip(t, "film", length)
	s.broadcast(f, "--channels", "3")
	box := s.AddHost("box")
	var conn *net.UDPConn
	var err error
	box.Do(func() { conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}) })
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if err := conn.SetReadBuffer(1 << 20); err != nil { // the whole film, should this test be slow to read
		t.Fatal(err)
	}
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		t.Fatal(err)
	}

	began := time.Now()
	v := tuneIn(t, box, f, "-o", "udp://"+conn.LocalAddr().String())
	datagram := make([]byte, 2000)
	for rest := f.content; rest != ""; {
		n, err := conn.Read(datagram)
		if want := rest[:min(len(rest), 7*188)]; err != nil || string(datagram[:n]) != want {
			t.Fatalf("with %d bytes to go came %d bytes and %v", len(rest), n, err)
		}
		rest = rest[n:]
	}
	took := time.Since(began)
	if v.wait().succeeded(); took < seconds(v.report().Startup)+length*9/10 {
		t.Errorf("the film was over after %v: %+v", took, v.report())
	}
}

func TestFFmpegDecodesTheUDPOutput(t *testing.T) {
	t.Parallel()
	for file, options := range map[string][]string{"film.ts": nil, "film.m2ts": {"-mpegts_m2ts_mode", "1"}} {
		t.Run(file, func(t *testing.T) {
			s := newSite(t)
			f := film{name: "film", path: convertClip(t, file, 5*time.Second, append(options, "-c", "copy")...)}
			s.broadcast(f, "--channels", "3")
			box := s.AddHost("box")
			// A UDP stream has no end, so the decoder stops short of the film's.
			decoder := decodeOn(t, box, "-analyzeduration", "1M", "-t", "3", "-i", "udp://127.0.0.1:1234")
			decoder.await("listen", func() bool { return strings.Contains(box.Run("ss", "-uln"), ":1234 ") })
			tuneIn(t, box, f, "-o", "udp://127.0.0.1:1234").wait().succeeded()
			decodedCleanly(t, decoder, 3*time.Second)
		})
	}
}

func TestUDPOutputRefusesWhatIsNotATransportStream(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", time.Second)
	s.broadcast(f, "--channels", "3")
	tuneIn(t, s.AddHost("box"), f, "-o", "udp://127.0.0.1:1234").wait().failed(exitFailure, "not MPEG-TS")
}
