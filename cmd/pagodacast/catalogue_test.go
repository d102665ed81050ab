package main

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/net/html"
)

// shelve moves a film into a folder.
func shelve(t *testing.T, f film, folder string) {
	t.Helper()
	if err := os.Rename(f.path, filepath.Join(folder, filepath.Base(f.path))); err != nil {
		t.Fatal(err)
	}
}

func (p *process) hangUp() {
	p.t.Helper()
	if err := p.command.Process.Signal(syscall.SIGHUP); err != nil {
		p.t.Fatal(err)
	}
}

// statusText is what the status page shows. It fails if anything in it has become an image or a script.
func (s site) statusText() string {
	s.t.Helper()
	_, page := scrape(s.headEnd, 8080, "/")
	document, err := html.Parse(strings.NewReader(page))
	if err != nil {
		s.t.Fatal(err)
	}
	var text strings.Builder
	for node := range document.Descendants() {
		if node.Type == html.TextNode {
			text.WriteString(node.Data)
		} else if node.Data == "img" || node.Data == "script" {
			s.t.Fatalf("a name became markup:\n%s", page)
		}
	}
	return text.String()
}

func TestServeFollowsAFolder(t *testing.T) {
	const hostile = `<img src=x onerror=alert(1)>`
	s, folder := newSite(t), t.TempDir()
	steady, brief, box := newFilm(t, "steady", 6*time.Second), newFilm(t, hostile, time.Second), s.AddHost("box")
	headEnd := start(t, s.headEnd, append([]string{"serve", folder, "--iface", "eth0", "--channels", "2", "--margin", testMargin.String(),
		"--http", ":8080", "--json"}, steady.flags...)...)
	headEnd.awaitLog("waiting for films")
	shelve(t, steady, folder)
	putFile(t, filepath.Join(folder, "<script>empty"), nil)
	headEnd.awaitLog("On the air: steady")
	headEnd.awaitLog("the file is empty")

	viewing := tuneIn(t, box, steady, "--no-repair")
	shelve(t, brief, folder)
	headEnd.hangUp()
	headEnd.awaitLog("On the air: " + hostile)
	var shown string
	headEnd.await("show itself healthy", func() bool { // it is not for a while after it has lagged
		shown = s.statusText()
		return strings.Contains(shown, "Healthy")
	})
	for _, want := range []string{"2 of 3 on the air", hostile, "<script>empty", "the file is empty", "Mb/s", ":7571", "Repair"} {
		if !strings.Contains(shown, want) {
			t.Errorf("the status page lacks %q:\n%s", want, shown)
		}
	}
	if err := os.Remove(filepath.Join(folder, filepath.Base(brief.path))); err != nil {
		t.Fatal(err)
	}
	headEnd.awaitLog("Off the air: " + hostile)
	s.awaitAnswer(station{process: headEnd}, "/metrics", http.StatusOK, "pagodacast_headend_healthy 1")
	viewing.gotExactBytes()
	if plans := headEnd.interrupt().succeeded().stdout; plans != "[]\n" {
		t.Errorf("standard output is not the one document of the start: %s", plans)
	}
}

func TestAnotherSenderOfTheNameIsReported(t *testing.T) {
	s := newSite(t)
	headEnd := s.broadcast(newFilm(t, "film", 2*time.Second), "--channels", "2", "--http", ":8080")
	rival, other := s.AddHost("rival"), newFilm(t, "film", 3*time.Second)
	serve(t, rival, append([]string{other.path, "--channels", "2", "--directory-only", "--group", "239.1.1.1"}, other.flags...)...)
	headEnd.awaitLog("same name with other content")
	if shown := s.statusText(); !strings.Contains(shown, `("film" from `+rival.Address.String()) {
		t.Errorf("the status page does not name the sender:\n%s", shown)
	}
}

func TestAChangeUnderShareAsksForARestart(t *testing.T) {
	const restartToShare = "the folder's films have changed; under --share, restart to send them as they are"
	s, folder, f := newSite(t), t.TempDir(), newFilm(t, "a", time.Second)
	shelve(t, f, folder)
	shelve(t, newFilm(t, "b", time.Second), folder)
	headEnd := serve(t, s.headEnd, append([]string{folder, "--share", "--channels", "4", "--http", ":8080"}, f.flags...)...)
	shelve(t, newFilm(t, "c", time.Second), folder)
	headEnd.hangUp()
	headEnd.awaitLog(restartToShare)
	if plans := headEnd.stdout.String(); strings.Count(plans, "Scheme") != 2 {
		t.Errorf("want each of two plans once, and got:\n%s", plans)
	}
	if shown := s.statusText(); !strings.Contains(shown, restartToShare) || !strings.Contains(shown, "2 of 2 on the air") {
		t.Errorf("the status page has:\n%s", shown)
	}
}
