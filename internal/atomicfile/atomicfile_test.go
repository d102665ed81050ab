package atomicfile

import (
	"os"
	"path/filepath"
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
