package groups

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/atomicfile"
)

const recordFormat = 1

// record is the file in which the groups of each name outlast a restart.
type record struct {
	Format int                 `json:"format"`
	Titles map[string]*holding `json:"titles"`
}

// RecordPath names the record of a head-end, since several may share a cache. Each set of absolute
// folders, configuration and scheme has its own, and so has each bound on a title's channels.
func (c Config) RecordPath(cacheDir string, folders []string, scheme string, channels int) string {
	folders = slices.Compact(slices.Sorted(slices.Values(folders)))
	identity := fmt.Sprintf("%q %v %v %d %s %d", folders, c.Announce, c.First, c.Port, scheme, channels)
	sum := sha256.Sum256([]byte(identity))
	return filepath.Join(cacheDir, fmt.Sprintf("groups-%x.json", sum[:12]))
}

// Load takes up the record at a path, if there is one. The groups of titles that are not present start to
// run out. If titles are present and the record knows none, it is another catalogue's, and is passed over.
func (a *Allocator) Load(path string, present []string) error {
	saved, err := readRecord(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}

	isKnown := func(name string) bool { return saved.Titles[name] != nil }
	if saved.Titles == nil || (len(present) > 0 && !slices.ContainsFunc(present, isKnown)) {
		return nil
	}

	for name, h := range saved.Titles {
		if slices.Contains(present, name) {
			h.Left = time.Time{}
		} else if h.Left.IsZero() {
			h.Left = time.Now()
		}
	}

	a.mu.Lock()
	defer a.mu.Unlock()
	a.holdings = saved.Titles
	a.recount()
	a.unsaved.Raise()
	return nil
}

func readRecord(path string) (saved record, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return saved, err
	}
	if err := json.Unmarshal(text, &saved); err != nil {
		return saved, err
	}

	for _, h := range saved.Titles {
		if h == nil || h.Check() != nil || saved.Format != recordFormat {
			return saved, errors.New("it is damaged or of another format")
		}
	}
	return saved, nil
}

// KeepRecord writes the record at a path after each change, until ctx ends and the last change is written.
// It logs the first failure.
func (a *Allocator) KeepRecord(ctx context.Context, path string, logger *slog.Logger) {
	warned := false
	for a.awaitUnsaved(ctx) {
		if err := a.save(path); err != nil && !warned {
			warned = true
			logger.Warn("the titles' groups cannot be saved, so a restart may move them", "error", err)
		}
	}
}

// awaitUnsaved reports false once ctx has ended and there is nothing to save.
func (a *Allocator) awaitUnsaved(ctx context.Context) bool {
	select {
	case <-a.unsaved:
		return true
	case <-ctx.Done():
	}

	select {
	case <-a.unsaved:
		return true
	default:
		return false
	}
}

func (a *Allocator) save(path string) error {
	text, err := json.Marshal(a.snapshot())
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Write(path, text)
}

// snapshot leaves out the names that do not have all their groups yet.
func (a *Allocator) snapshot() record {
	a.mu.Lock()
	defer a.mu.Unlock()

	saved := record{Format: recordFormat, Titles: map[string]*holding{}}
	for name, h := range a.holdings {
		if h.Check() == nil {
			saved.Titles[name] = new(*h)
		}
	}
	return saved
}
