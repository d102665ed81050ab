package title

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// A file's stamp changes with any write, but also with chmod, a hard link or a rename. A remux costs far more than
// reading its source, so when the stamp has changed, the source's hash decides whether the remux is still good.

// cachedSource is the cache's file of kind "source", whose identity is the size of the source, or of its first part.
type cachedSource struct {
	Size int64
	// Stamp is the source's from just before it was last found to have that hash.
	Stamp  string
	SHA256 wire.Digest
	// Identity is that of its remuxes: the stamp that it had when the first was made.
	Identity string
}

// remuxIdentity is the identity of a source's remuxes. It changes only if the bytes of its parts do, or a playlist's segments.
// If the cache has remuxes of the same bytes under another path, this source gets them too.
func (c *cache) remuxIdentity(ctx context.Context, source *checkedFile) (string, error) {
	segments, err := segmentsIdentity(source)
	if err != nil {
		return "", err
	}
	stamp := source.identity() + segments
	size := source.opened.Size()

	known, isKnown := c.loadSource(size)
	if isKnown && known.Stamp == stamp {
		return known.Identity, nil
	}

	// Releases up to 0.2.0 kept no hash. Reading every source for one would keep a library
	// off the air for long after an upgrade, so that is done only where a transcode is at stake.
	hasTranscode := c.holds(kindTranscode, stamp)
	if c.dir == "" || (c.holds(kindRemux, stamp) && !hasTranscode) {
		return stamp, nil
	}

	sum, err := hashSource(ctx, source, segments)
	if err != nil {
		return "", err
	}

	found := cachedSource{Size: size, Stamp: stamp, SHA256: sum, Identity: stamp}
	switch {
	case hasTranscode && source.identity()+segments != stamp:
		return stamp, nil // the hash may not be of what was transcoded
	case hasTranscode:
	case isKnown && known.SHA256 == sum:
		found.Identity = known.Identity
	default:
		found.Identity = c.adoptRemuxes(found)
	}
	c.saveJSON(kindSource, fmt.Sprint(size), found)
	return found.Identity, nil
}

// segmentsIdentity changes whenever any segment of a playlist may have. It is empty for any other file.
func segmentsIdentity(source *checkedFile) (string, error) {
	if !playlist.Is(source.Name()) {
		return "", nil
	}

	film, err := playlist.Open(source.Name())
	if err != nil {
		return "", err
	}
	defer film.Close()
	return film.Identity()
}

// hashSource does not read a playlist's segments, but knows them by their identity and folder.
func hashSource(ctx context.Context, source *checkedFile, segments string) (wire.Digest, error) {
	hash := sha256.New()
	for _, part := range source.parts() {
		content := contextReader{ctx, io.NewSectionReader(part, 0, part.opened.Size())}
		if _, err := io.CopyBuffer(hash, content, make([]byte, copyBufferSize)); err != nil {
			return wire.Digest{}, err
		}
	}
	// The same bytes make another remux if they are cut in other places.
	for _, part := range source.laterParts {
		fmt.Fprintln(hash, part.opened.Size())
	}

	if segments != "" {
		folder, err := filepath.Abs(filepath.Dir(source.Name()))
		if err != nil {
			return wire.Digest{}, err
		}
		fmt.Fprint(hash, folder, segments)
	}
	return wire.Digest(hash.Sum(nil)), nil
}

func (c *cache) loadSource(size int64) (source cachedSource, ok bool) {
	ok = c.loadJSON(kindSource, fmt.Sprint(size), &source, func() bool { return source.Identity != "" })
	return source, ok
}

// remuxKinds are the files that have the identity of a source's remuxes.
var remuxKinds = []kind{
	kindRemux, reportOn(kindRemux), recheckOf(kindRemux),
	kindTranscode, reportOn(kindTranscode), recheckOf(kindTranscode),
	kindTexts,
}

// adoptRemuxes links into this folder the remuxes that others have of the same bytes, as the
// old name of a renamed file has. It returns their identity, or the source's own if there are none.
func (c *cache) adoptRemuxes(source cachedSource) (identity string) {
	root := filepath.Dir(c.dir)
	folders, _ := os.ReadDir(root)
	for _, folder := range folders {
		other := cache{dir: filepath.Join(root, folder.Name())}
		twin, ok := other.loadSource(source.Size)
		if !ok || twin.SHA256 != source.SHA256 || !c.create() {
			continue
		}

		linked := false
		for _, k := range remuxKinds {
			if os.Link(other.path(k, twin.Identity), c.path(k, twin.Identity)) == nil {
				c.prune(k, twin.Identity)
				linked = true
			}
		}
		if linked {
			return twin.Identity
		}
	}
	return source.Identity
}

// RemuxedSize is the size that a film had when it was remuxed, or zero. A file of that size may be the same film under another path.
func RemuxedSize(cacheDir, film string) int64 {
	c := cacheAt(cacheDir, film)
	if c.dir == "" {
		return 0
	}

	folder := os.DirFS(c.dir)
	names, _ := fs.Glob(folder, string(kindSource)+"-*")
	for _, name := range names {
		var source cachedSource
		data, err := fs.ReadFile(folder, name)
		if err == nil && json.Unmarshal(data, &source) == nil {
			return source.Size
		}
	}
	return 0
}
