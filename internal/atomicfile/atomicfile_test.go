package atomicfile

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

func TestTheOldFileStandsUntilCommit(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "film"), filepath.Join(dir, "link")
	if err := os.WriteFile(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(path, link); err != nil {
		t.Skip(err)
	}
	for _, want := range []string{"old", "new"} {
		file, err := Create(link)
		if err != nil {
			t.Fatal(err)
		}
		if _, err = file.WriteString("new"); err == nil && want == "new" {
			err = file.Commit()
		}
		file.Discard()
		got, _ := os.ReadFile(path)
		entries, _ := os.ReadDir(dir)
		if string(got) != want || len(entries) != 2 || err != nil {
			t.Errorf("holds %q among %d files, want %q: %v", got, len(entries), want, err)
		}
	}
}

func TestOnlyAFileThatNobodyIsWritingIsAbandoned(t *testing.T) {
	NoNameless = true
	defer func() { NoNameless = false }()
	if runtime.GOOS == "windows" {
		t.Skip("without locks, a file counts as abandoned only after a day")
	}

	dir := t.TempDir()
	live, liveErr := Create(filepath.Join(dir, "live"))
	crashed, crashedErr := Create(filepath.Join(dir, "crashed"))
	if err := errors.Join(liveErr, crashedErr, crashed.Close()); err != nil {
		t.Fatal(err)
	}

	RemoveAbandoned(dir)
	if err := live.Commit(); err != nil {
		t.Errorf("the file that was being written: %v", err)
	}
	if left, _ := os.ReadDir(dir); len(left) != 1 {
		t.Errorf("the folder holds %v", left)
	}
}
