package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

// bookmarks remember where each film was left. They go by its hash, since a name may come to mean another film.
type bookmarks struct {
	path      string
	positions map[string]time.Duration
}

func openBookmarks(path string) (*bookmarks, error) {
	b := &bookmarks{path: path}
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &b.positions)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read the positions in %s (remove it to forget them): %w", path, err)
	}
	if b.positions == nil {
		b.positions = map[string]time.Duration{}
	}
	return b, nil
}

func (b *bookmarks) get(title receiver.Title) time.Duration { return b.positions[title.SHA256()] }

// set forgets a film that was watched to its end. It replaces the file in one step, so a power cut leaves it whole.
func (b *bookmarks) set(title receiver.Title, position time.Duration) error {
	if b.positions[title.SHA256()] = position; position >= title.Duration() {
		delete(b.positions, title.SHA256())
	}
	file, err := os.CreateTemp(filepath.Dir(b.path), "positions")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	if err := errors.Join(json.NewEncoder(file).Encode(b.positions), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), b.path)
}
