package title

import (
	"fmt"
	"path/filepath"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// descriptionSource is how a title came by its description.
type descriptionSource struct {
	// sidecars is their [sidecar.Set.Fingerprint] from before they were read.
	sidecars string
	// notes are those of the title's Notes that go when it is described again.
	notes []string
	// subtitleFiles are its sidecars of subtitles. The subtitles and their subtitleNotes outlast [Title.Describe].
	subtitleFiles []sidecar.SubtitleFile
	subtitleNotes []string
}

// Describe replaces the title's description. The picture is a JPEG or PNG file, or empty. On an error nothing changes.
func (t *Title) Describe(text sidecar.Text, picture []byte) error {
	if text.Year < 0 || text.Year > wire.MaxYear {
		return fmt.Errorf("describing %q: the year is %d; give one from 1 to %d, or 0 for none", t.Name, text.Year, wire.MaxYear)
	}

	var poster []byte
	if len(picture) > 0 {
		var err error
		poster, err = sidecar.FitPoster(picture)
		if err != nil {
			return fmt.Errorf("the poster of %q: %w", t.Name, err)
		}
	}

	tidy, notes := text.Tidy()
	t.setDescription(tidy, poster, notes)
	return nil
}

// setDescription writes to no map or slice that the title had, since a copy on the air may share them.
func (t *Title) setDescription(text sidecar.Text, poster []byte, notes []string) {
	film := t.Guide.filmIndex()
	details := wire.Details{
		Title: text.Title, Year: text.Year, Plot: text.Plot, Tracks: film.Tracks,
		Series: text.Series, Season: text.Season, Episode: text.Episode, Subtitles: t.subtitleList(),
	}
	t.Guide = newGuide(film.Index, details, poster)

	t.Notes = append(without(t.Notes, t.description.notes), notes...)
	t.description.notes = notes
}

// withSidecarsOf is [Title.WithSidecars] for the files beside a film.
func (t *Title) withSidecarsOf(film string) *Title {
	set, err := sidecar.Find(film)
	if err == nil {
		return t.WithSidecars(set)
	}

	bare := t.WithSidecars(sidecar.Set{})
	bare.setDescription(sidecar.Text{}, nil, []string{fmt.Sprintf("no sidecars are read: %v; let the folder be listed", err)})
	return bare
}

// SidecarsChanged reports whether the title would be described from other files than it was. It opens none.
func (t *Title) SidecarsChanged(set sidecar.Set) bool {
	return set.Fingerprint() != t.description.sidecars
}

// WithSidecars returns a copy of the title that is described from those files. It does
// not read the film, and leaves t, which may be on the air, as it is.
func (t *Title) WithSidecars(set sidecar.Set) *Title {
	described := *t
	described.description.sidecars = set.Fingerprint()

	text, notes := set.ReadText()
	poster := t.cache.poster(set)
	described.setDescription(text, poster.JPEG, append(notes, poster.Notes...))

	described.description.subtitleFiles = set.Subtitles
	described.readSubtitles()
	return &described
}

// cachedPoster is the cache's file of kind "poster".
type cachedPoster struct {
	JPEG  []byte
	Notes []string
}

// poster reads a film's poster, from the cache if none of its pictures has changed.
func (c *cache) poster(set sidecar.Set) cachedPoster {
	if len(set.Posters) == 0 {
		return cachedPoster{}
	}

	var poster cachedPoster
	identity := filesIdentity(set.Posters...)
	fits := func() bool { return len(poster.JPEG) > 0 && len(poster.JPEG) <= sidecar.MaxPosterBytes }
	if c.loadJSON(kindPoster, identity, &poster, fits) {
		return poster
	}

	poster.JPEG, poster.Notes = set.ReadPoster()
	// A picture that changed while it was read must not be cached under its old identity.
	if poster.JPEG != nil && identity == filesIdentity(set.Posters...) {
		c.saveJSON(kindPoster, identity, poster)
	}
	return poster
}

// filesIdentity changes whenever one of the files may have, or its name has.
func filesIdentity(paths ...string) (identity string) {
	for _, path := range paths {
		identity += filepath.Base(path) + "/"
		if file, err := openChecked(path); err == nil {
			identity += file.identity() + "/"
			_ = file.Close() // only read from
		}
	}
	return identity
}
