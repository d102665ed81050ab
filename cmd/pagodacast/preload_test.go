package main

import (
	"os"
	"path/filepath"
	"testing"
	"time"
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
	// Half the ordinary wait is far more than any start from the disk takes; make bench times that.
	if report := tuneIn(t, box, f, "--preload-dir", dir).playedCleanly(); report.Startup > station.plan.MaxWait/2 || report.PromisedWait != 0 || report.PreloadedBytes < 3*filmBitRate/8 {
		t.Errorf("%+v", report)
	}
}
