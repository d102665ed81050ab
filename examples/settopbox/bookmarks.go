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

// bookmarks remember where each film was left, in a JSON file.
type bookmarks struct {
	path string
	// positions go by a film's hash, since its name may come to mean another film.
	positions map[string]time.Duration
}

// openBookmarks reads the file, which need not exist yet.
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

// get returns the playing time at which a film was left, or zero.
func (b *bookmarks) get(title receiver.Title) time.Duration {
	return b.positions[title.SHA256()]
}

// set remembers a playing time, or forgets a film that was watched to its end.
func (b *bookmarks) set(title receiver.Title, position time.Duration) error {
	if position < title.Duration() {
		b.positions[title.SHA256()] = position
	} else {
		delete(b.positions, title.SHA256())
	}
	return b.save()
}

// save replaces the file in one step, so that a power cut leaves it whole.
func (b *bookmarks) save() error {
	file, err := os.CreateTemp(filepath.Dir(b.path), "positions")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name()) // in case it is not renamed

	writeErr := json.NewEncoder(file).Encode(b.positions)
	syncErr := file.Sync()
	closeErr := file.Close()
	if err := errors.Join(writeErr, syncErr, closeErr); err != nil {
		return err
	}
	return os.Rename(file.Name(), b.path)
}
