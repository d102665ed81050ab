package headend

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// cacheVersion changes when cached results would differ.
	cacheVersion = 1
	// worthCaching is the size below which a file is simply read again.
	worthCaching = 64 << 20
)

// cache is the folder for what is derived from one source file. It holds one
// file of each kind, so it does not grow as the source or its plan changes.
type cache struct {
	dir       string // empty: nothing is kept
	temporary bool
}

func shortHash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", sum[:12])
}

func cacheAt(root, source string) cache {
	path, err := filepath.Abs(source)
	if root == "" || err != nil {
		return cache{}
	}
	return cache{dir: filepath.Join(root, shortHash(path))}
}

func (c *cache) close() error {
	if c.temporary {
		return os.RemoveAll(c.dir)
	}
	return nil
}

// usable creates the folder, and reports whether there is one.
func (c *cache) usable() bool { return c.dir != "" && os.MkdirAll(c.dir, 0o700) == nil }

func (c *cache) path(kind, identity string) string {
	return filepath.Join(c.dir, kind+"-"+shortHash(fmt.Sprint(cacheVersion, " ", identity)))
}

// file returns the cached file of a kind, having write make it if it is missing.
func (c *cache) file(kind, identity string, write func(temporary string) error) (string, error) {
	temporary, err := c.reserve(kind)
	if err != nil {
		return "", err
	}
	path := c.path(kind, identity)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	if err := write(temporary); err != nil {
		_ = os.Remove(temporary)
		return "", err
	}
	return path, c.keep(temporary, kind, identity)
}

// reserve names a file to be written and then kept. With no cache, it makes one that lasts until close.
func (c *cache) reserve(kind string) (temporary string, err error) {
	if !c.usable() {
		dir, err := os.MkdirTemp("", "pagodacast-")
		if err != nil {
			return "", err
		}
		*c = cache{dir: dir, temporary: true}
	}
	return filepath.Join(c.dir, kind+"-part-"+rand.Text()), nil
}

// keep makes a finished file the one of its kind.
func (c *cache) keep(temporary, kind, identity string) error {
	path := c.path(kind, identity)
	if err := os.Rename(temporary, path); err != nil {
		// Another head-end has finished first and tidied up.
		if _, missing := os.Stat(path); missing != nil {
			return errors.Join(err, os.Remove(temporary))
		}
	}
	c.prune(kind, identity)
	return nil
}

// prune removes what is of a kind but has another identity, or was left unfinished.
func (c *cache) prune(kind, identity string) {
	entries, _ := os.ReadDir(c.dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), kind+"-") && entry.Name() != filepath.Base(c.path(kind, identity)) {
			_ = os.RemoveAll(filepath.Join(c.dir, entry.Name())) // stale, and harmless if it stays
		}
	}
}

type cachedTiming struct {
	SHA256 wire.Digest
	Timing schedule.Title
	Notes  []string
	// KnowsHolds is false in a timing that may have taken a held picture for a jump of the clock.
	KnowsHolds bool
}

func (s cachedTiming) doubtful() bool {
	return !s.KnowsHolds && strings.Contains(strings.Join(s.Notes, ""), "clock jumps")
}

func (c *cache) loadTiming(t *Title, identity string) bool {
	if c.dir == "" {
		return false
	}
	var saved cachedTiming
	path := c.path("timing", identity)
	text, err := os.ReadFile(path)
	if err != nil || json.Unmarshal(text, &saved) != nil || saved.Timing.Size != t.file.opened.Size() || saved.Timing.Deadlines.Validate() != nil || saved.doubtful() {
		_ = os.Remove(path)
		return false
	}
	t.sum, t.Timing, t.Notes = saved.SHA256, saved.Timing, saved.Notes
	return true
}

func (c *cache) saveTiming(t *Title, identity string) {
	if text, err := json.Marshal(cachedTiming{t.sum, t.Timing, t.Notes, true}); err == nil && t.Timing.Size >= worthCaching {
		c.save("timing", identity, text)
	}
}

// save fails silently: the next start is then merely slower.
func (c *cache) save(kind, identity string, text []byte) {
	if c.usable() {
		_, _ = c.file(kind, identity, func(temporary string) error { return os.WriteFile(temporary, text, 0o600) })
	}
}
