package title

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/pagodacast/pagodacast/internal/filelock"
)

const (
	// cacheVersion changes when cached results would differ.
	cacheVersion = 1
	// worthCaching is the size below which a file is simply read again.
	worthCaching = 64 << 20
	// scratchMark follows the kind in the name of a file that is not finished, and lockExtension ends the name of its lock.
	scratchMark   = "-part-"
	lockExtension = ".lock"
)

// kind is what a cached file holds, and how its name starts.
type kind string

const (
	kindTiming  kind = "timing"
	kindIndex   kind = "index"
	kindPoster  kind = "poster"
	kindPlan    kind = "plan"
	kindOpening kind = "opening"
	kindParity  kind = "parity"
	kindReady   kind = "ready"
	kindSource  kind = "source"
	// kindTexts is the subtitles inside a film as they were extracted, and kindSubtitles all of a title's as they are sent.
	kindTexts     kind = "texts"
	kindSubtitles kind = "subtitles"
	// A remux that only copies is kept apart from one that re-encodes,
	// so that a run without Transcode does not throw away hours of work.
	kindRemux     kind = "remux"
	kindTranscode kind = "transcode"
)

// cache is the folder for what is derived from one source file.
//
// A cached file is found by its kind and its identity, which is a text of all that the file was derived from. The
// folder holds one file of each kind, so it does not grow as the source or its plan changes. Head-ends may share it.
type cache struct {
	dir       string // if it is empty, nothing is kept
	temporary bool   // the folder goes when the title is closed
}

func cacheAt(root, source string) cache {
	path, err := filepath.Abs(source)
	if root == "" || err != nil {
		return cache{}
	}
	return cache{dir: filepath.Join(root, shortHash(path))}
}

func shortHash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", sum[:12])
}

func (t *Title) isWorthCaching() bool { return t.Timing.Size >= worthCaching }

// create makes the folder, and reports whether there is one.
func (c *cache) create() bool { return c.dir != "" && os.MkdirAll(c.dir, 0o700) == nil }

// createOrUseTemporary makes the folder or, failing that, one that lasts until close.
func (c *cache) createOrUseTemporary() error {
	if c.create() {
		return nil
	}

	dir, err := os.MkdirTemp("", "pagodacast-")
	if err != nil {
		return err
	}
	*c = cache{dir: dir, temporary: true}
	return nil
}

func (c *cache) close() error {
	if c.temporary {
		return os.RemoveAll(c.dir)
	}
	return nil
}

func (c *cache) path(k kind, identity string) string {
	return filepath.Join(c.dir, string(k)+"-"+shortHash(fmt.Sprint(cacheVersion, " ", identity)))
}

func (c *cache) holds(k kind, identity string) bool {
	if c.dir == "" {
		return false
	}
	_, err := os.Stat(c.path(k, identity))
	return err == nil
}

// load hands a cached file to accept, and reports whether there was one and it was accepted.
func (c *cache) load(k kind, identity string, accept func(data []byte) bool) bool {
	if c.dir == "" {
		return false
	}

	data, err := os.ReadFile(c.path(k, identity))
	return err == nil && accept(data)
}

// loadJSON is load for a file that is decoded into value, which valid then checks.
func (c *cache) loadJSON(k kind, identity string, value any, valid func() bool) bool {
	return c.load(k, identity, func(data []byte) bool { return json.Unmarshal(data, value) == nil && valid() })
}

// save keeps a file in place of any earlier one. It fails silently: the next start is then merely slower.
func (c *cache) save(k kind, identity string, data []byte) {
	if c.create() {
		_ = c.replace(k, identity, func(scratch string) error { return os.WriteFile(scratch, data, 0o600) })
	}
}

func (c *cache) saveJSON(k kind, identity string, value any) {
	if data, err := json.Marshal(value); err == nil {
		c.save(k, identity, data)
	}
}

// file returns the path of a cached file, having write make it if it is missing. The folder must exist.
func (c *cache) file(k kind, identity string, write func(scratch string) error) (string, error) {
	path := c.path(k, identity)
	if c.holds(k, identity) {
		return path, nil
	}
	return path, c.replace(k, identity, write)
}

// replace has write make a file, and keeps it. The folder must exist.
func (c *cache) replace(k kind, identity string, write func(scratch string) error) error {
	scratch, release := c.newScratch(k)
	defer release()

	if err := write(scratch); err != nil {
		return err
	}
	return c.keep(scratch, k, identity)
}

// newScratch names a file to be written and then given to keep. Until release, which removes it
// if it is still there, no head-end prunes it, or anything that has its name and an extension.
func (c *cache) newScratch(k kind) (path string, release func()) {
	path = filepath.Join(c.dir, string(k)+scratchMark+rand.Text())
	lock, err := filelock.Create(path+lockExtension, 0o600)
	if err != nil {
		return path, func() { _ = os.Remove(path) } // writing it will say what is wrong
	}

	return path, func() {
		// What stays is pruned later.
		_ = os.Remove(path)
		_ = lock.Close()
		_ = os.Remove(lock.Name())
	}
}

// keep makes a finished file the only one of its kind.
func (c *cache) keep(scratch string, k kind, identity string) error {
	// If the file is there in spite of an error, a head-end of an earlier release has finished first and removed ours.
	if err := os.Rename(scratch, c.path(k, identity)); err != nil && !c.holds(k, identity) {
		return err
	}

	c.prune(k, identity)
	return nil
}

// prune removes the files of a kind that have another identity or were left unfinished.
func (c *cache) prune(k kind, identity string) {
	kept := filepath.Base(c.path(k, identity))
	entries, _ := os.ReadDir(c.dir)
	for _, entry := range entries {
		name := entry.Name()
		if !strings.HasPrefix(name, string(k)+"-") || name == kept {
			continue
		}

		if rest, isScratch := strings.CutPrefix(name, string(k)+scratchMark); isScratch {
			id, _, _ := strings.Cut(rest, ".")
			abandoned := filelock.RemoveIfAbandoned(filepath.Join(c.dir, string(k)+scratchMark+id+lockExtension))
			if !abandoned {
				continue
			}
		}
		_ = os.RemoveAll(filepath.Join(c.dir, name)) // stale, and harmless if it stays
	}
}
