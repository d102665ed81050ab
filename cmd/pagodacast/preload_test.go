package main

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

func TestAPreloadedBoxStartsWithoutTheWaitThroughLoss(t *testing.T) {
	s, f, dir := newSite(t), newFilm(t, "film", 6*time.Second), t.TempDir()
	box := s.AddHost("box")
	station := s.broadcast(f, "--preload", "3s", "--wait", "3s")
	box.Lose(0.01)
	start(t, box, "preload", "film", "--iface", box.Interface, "--preload-dir", dir).wait().succeeded()
	if files, _ := filepath.Glob(filepath.Join(dir, "*.opening")); len(files) != 1 || os.Chmod(dir, 0o500) != nil {
		t.Fatalf("the folder holds %v", files)
	}
	defer func() { _ = os.Chmod(dir, 0o700) }()

	report := tuneIn(t, box, f, "--preload-dir", dir).playedCleanly()
	if report.PromisedWait != 0 {
		t.Errorf("the box was promised a wait of %.3f s", report.PromisedWait)
	}
	if want := int64(3 * filmBitRate / 8); report.PreloadedBytes < want {
		t.Errorf("%d bytes came from the opening, want at least %d", report.PreloadedBytes, want)
	}
	if nettest.Timed() && report.Startup > station.plan.MaxWait/2 {
		t.Errorf("the box started after %.3f s, and the ordinary wait is %.3f s", report.Startup, station.plan.MaxWait)
	}
}
