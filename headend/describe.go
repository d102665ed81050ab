package headend

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Description is what a box's menu shows of a title. Any of it may be left out.
type Description struct {
	// Title is for viewers to read. Boxes still ask for the title by its Name.
	Title string
	// Year is from 1 to 9999.
	Year int
	Plot string
	// Poster is a JPEG or PNG file of up to 32 MiB and 25 million pixels. It is sent as a JPEG of at most 400 by 600.
	Poster []byte
}

// Describe replaces the title's description, including one from sidecars. Call it before
// the title is broadcast. Control characters are dropped, and a title past 255 bytes
// or a plot past 4 KiB is cut, with a remark in Notes. On an error nothing changes.
func (t *Title) Describe(d Description) (err error) {
	if d.Year < 0 || d.Year > 9999 {
		return fmt.Errorf("describing %q: the year is %d; give one from 1 to 9999, or 0 for none", t.Name, d.Year)
	}
	var poster []byte
	if len(d.Poster) > 0 {
		if poster, err = sidecar.FitPoster(d.Poster); err != nil {
			return fmt.Errorf("the poster of %q: %w", t.Name, err)
		}
	}
	text, notes := sidecar.Text{Title: d.Title, Year: d.Year, Plot: d.Plot}.Tidy()
	t.describe(text, poster, notes)
	return nil
}

// described is how a title came by its description.
type described struct {
	// sidecars is their [sidecar.Set.Fingerprint] from before they were read.
	sidecars string
	// notes are those of the title's Notes that go when it is described again.
	notes []string
}

// describe writes to no map or slice that the title had, since a copy on the air may share them.
func (t *Title) describe(text sidecar.Text, poster []byte, notes []string) {
	film := t.index()
	t.guide = newGuide(film.Index, wire.Details{Title: text.Title, Year: text.Year, Plot: text.Plot, Tracks: film.Tracks}, poster)
	others := slices.DeleteFunc(slices.Clone(t.Notes), func(note string) bool { return slices.Contains(t.described.notes, note) })
	t.Notes, t.described.notes = append(others, notes...), notes
}

// findSidecars describes the title from the files beside its film.
func (t *Title) findSidecars(film string) {
	if set, err := sidecar.Find(film); err != nil {
		t.describe(sidecar.Text{}, nil, []string{fmt.Sprintf("no sidecars are read: %v; let the folder be listed", err)})
	} else {
		*t = *t.withSidecars(set)
	}
}

// sidecarsChanged reports whether the title would be described from other files than it was. It opens none.
func (t *Title) sidecarsChanged(set sidecar.Set) bool {
	return set.Fingerprint() != t.described.sidecars
}

// withSidecars returns the title with its guide made afresh. It does not read the film, and leaves t,
// which may be on the air, as it is. The two share their file: close one of them, once neither is sent.
func (t *Title) withSidecars(set sidecar.Set) *Title {
	fresh := *t
	fresh.described.sidecars = set.Fingerprint()
	text, notes := set.ReadNFO()
	poster := fresh.cache.poster(set)
	fresh.describe(text, poster.JPEG, append(notes, poster.Notes...))
	return &fresh
}

type cachedPoster struct {
	JPEG  []byte
	Notes []string
}

// poster reads a film's poster, from the cache if none of its pictures has changed.
func (c *cache) poster(set sidecar.Set) (p cachedPoster) {
	if len(set.Posters) == 0 {
		return p
	}
	identity := picturesIdentity(set)
	if c.dir != "" {
		path := c.path("poster", identity)
		if text, err := os.ReadFile(path); err == nil && json.Unmarshal(text, &p) == nil && len(p.JPEG) > 0 && len(p.JPEG) <= sidecar.MaxPosterBytes {
			return p
		}
		_ = os.Remove(path)
	}
	p.JPEG, p.Notes = set.ReadPoster()
	if text, err := json.Marshal(p); err == nil && p.JPEG != nil && identity == picturesIdentity(set) {
		c.save("poster", identity, text)
	}
	return p
}

func picturesIdentity(set sidecar.Set) (identity string) {
	for _, path := range set.Posters {
		identity += filepath.Base(path) + "/"
		if file, err := openWatched(path); err == nil {
			identity += file.identity() + "/"
			_ = file.Close()
		}
	}
	return identity
}
