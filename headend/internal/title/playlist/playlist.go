// Package playlist reads HLS playlists (RFC 8216) whose segments lie beside
// them. It fetches nothing, and opens nothing outside the playlist's folder.
package playlist

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	// maxBytes is ample for a day of one-second segments.
	maxBytes = 16 << 20
	// maxLists bounds the variants and renditions of a master playlist.
	maxLists = 64
)

// Is reports whether a file is meant as a playlist, by its name.
func Is(path string) bool {
	return slices.Contains([]string{".m3u8", ".m3u"}, strings.ToLower(filepath.Ext(path)))
}

// Film is what a playlist plays. Close it after use.
type Film struct {
	// Tracks are the best variant, and then the sound that is kept apart from it.
	Tracks []Track
	// Notes name what the playlist offers and the Film leaves out.
	Notes []string

	folder folder
}

// Track is the segments of one media playlist, which make one file when joined.
type Track struct {
	// Language is the master playlist's tag for it, if any.
	Language string
	// ChangesHeader says that an initialization section comes after some segment, so that only its periods can be joined.
	ChangesHeader bool

	segments []segment
	periods  [][]segment
}

// Periods splits a track at each discontinuity, where its clock or format may
// change. Each period begins with its initialization section, if it has one.
func (t Track) Periods() (periods []Track) {
	for _, segments := range t.periods {
		periods = append(periods, Track{Language: t.Language, segments: segments})
	}
	return periods
}

// Members lists the files that a playlist is made of, relative to its folder,
// as far as they can be told. A plain list of films has none.
func Members(path string) []string {
	folder, err := openFolder(path)
	if err != nil {
		return nil
	}
	defer folder.Close()

	top, _ := folder.read(filepath.Base(path))
	members := top.files()
	for _, c := range slices.Concat(top.variants, top.renditions) {
		members = append(members, c.file)
		media, _ := folder.read(c.file)
		members = append(members, media.files()...)
	}
	return members
}

// Open reads a playlist and, if it is a master playlist, the ones that it leads to.
func Open(path string) (*Film, error) {
	folder, err := openFolder(path)
	if err != nil {
		return nil, err
	}
	film := &Film{folder: folder}
	if err := film.load(filepath.Base(path)); err != nil {
		return nil, errors.Join(err, film.Close())
	}
	return film, nil
}

// load fills in the tracks and notes from the playlist of that name.
func (f *Film) load(name string) error {
	top, err := f.folder.read(name)
	if err != nil {
		return err
	}
	if len(top.variants) == 0 {
		f.Tracks = []Track{top.track("")}
		return nil
	}

	for _, c := range f.choose(top) {
		media, err := f.folder.read(c.file)
		if err == nil && len(media.variants) > 0 {
			err = errors.New("one master playlist names another; name that one instead")
		}
		if err != nil {
			return fmt.Errorf("%q: %w", c.file, err)
		}
		f.Tracks = append(f.Tracks, media.track(c.language))
	}
	return nil
}

// choose returns the variant with the highest bandwidth, and then its audio
// renditions. It adds notes on what it leaves out.
func (f *Film) choose(master list) []choice {
	best := slices.MaxFunc(master.variants, func(a, b choice) int { return cmp.Compare(a.bandwidth, b.bandwidth) })
	chosen := []choice{best}

	for _, r := range master.renditions {
		switch {
		case r.file == best.file:
			continue
		case r.kind != "AUDIO":
			f.Notes = append(f.Notes, fmt.Sprintf("the rendition %q (%q) is left out: only picture and sound are taken from a playlist", r.file, strings.ToLower(r.kind)))
		case r.group == best.group:
			chosen = append(chosen, r)
		}
	}

	for _, v := range master.variants {
		if !slices.ContainsFunc(chosen, func(c choice) bool { return c.file == v.file }) {
			f.Notes = append(f.Notes, fmt.Sprintf("the variant %q is left out for %q, which has the highest bandwidth; to send it, name it", v.file, best.file))
		}
	}
	return chosen
}

// Close lets go of the folder.
func (f *Film) Close() error { return f.folder.Close() }

// Identity changes whenever the film may have. It fails if a segment is missing.
func (f *Film) Identity() (string, error) {
	var identity strings.Builder
	for _, track := range f.Tracks {
		for _, s := range track.segments {
			info, err := f.folder.stat(s.file)
			if err != nil {
				return "", err
			}
			fmt.Fprintln(&identity, track.Language, s, info.Size(), info.ModTime().UnixNano())
		}
	}
	return identity.String(), nil
}

// Join writes a track's segments one after another.
func (f *Film) Join(ctx context.Context, w io.Writer, track Track) error {
	for _, s := range track.segments {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := f.copy(w, s); err != nil {
			return err
		}
	}
	return nil
}

// Head returns the first bytes of a track, enough to tell its format. If it cannot, Join will say why.
func (f *Film) Head(track Track) []byte {
	first := track.segments[0]
	file, _, err := f.folder.open(first.file)
	if err != nil {
		return nil
	}
	defer file.Close()

	head := make([]byte, 64)
	n, _ := file.ReadAt(head, first.offset)
	return head[:n]
}

func (f *Film) copy(w io.Writer, s segment) error {
	file, size, err := f.folder.open(s.file)
	if err != nil {
		return err
	}
	defer file.Close()

	length := cmp.Or(s.length, size)
	if length == 0 || length > size-s.offset {
		return fmt.Errorf("the segment %q is cut short: fetch it again, or wait until it is complete", s.file)
	}
	_, err = io.CopyN(w, io.NewSectionReader(file, s.offset, length), length)
	return err
}

// folder opens only what is inside it, whatever links it holds.
type folder struct{ *os.Root }

func openFolder(playlist string) (folder, error) {
	path, err := filepath.Abs(filepath.Dir(playlist))
	if err != nil {
		return folder{}, err
	}
	root, err := os.OpenRoot(path)
	return folder{root}, err
}

// stat describes a regular file, or says what the operator should do about anything else.
func (f folder) stat(name string) (fs.FileInfo, error) {
	info, err := f.Stat(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%q is missing; copy it into the playlist's folder", name)
	case err != nil:
		return nil, fmt.Errorf("%q cannot be read (%w); it must be in the playlist's folder, and not a link out of it", name, errors.Unwrap(err))
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%q is not a regular file", name)
	}
	return info, nil
}

// open opens a regular file, and also returns its size.
func (f folder) open(name string) (*os.File, int64, error) {
	info, err := f.stat(name) // first, since opening a pipe would block
	if err != nil {
		return nil, 0, err
	}
	file, err := f.Open(name)
	return file, info.Size(), err
}
