package watch

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/headend/internal/watch/naming"
)

// These are reasons for skipping a file.
const (
	leadsNowhere     = "it is a link that leads nowhere; mend it or remove it"
	subtitleOfNoFilm = "no film beside it has its name; name subtitles as FILM.srt or FILM.en.srt"
)

// Listing is what a folder holds, in order of file name.
type Listing struct {
	// Films are paths, of which no two have the same [TitleName].
	Films []string
	// Skipped is what the operator may have meant as a title, and is not one.
	Skipped []Skipped

	sidecars sidecar.Folder
}

// Skipped is a file that was passed over.
type Skipped struct {
	Path string
	// Reason says why, and what to do about it.
	Reason string
	// IsMeant says that libraries are expected to hold such things, as they do trailers, so nothing is amiss.
	IsMeant bool

	// tiedWith is the film that has this file's title only because it comes first.
	tiedWith string
}

// ListFolder finds the films directly in a folder by their extensions, or with
// opaque set takes files of any kind. It says nothing of hidden files, of
// sidecars, or of a playlist's segments. It opens no file but playlists,
// and fails only if the folder itself cannot be read.
func ListFolder(folder string, opaque bool) (Listing, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return Listing{}, err
	}
	entries = slices.DeleteFunc(entries, func(entry fs.DirEntry) bool { return naming.IsHidden(entry.Name()) })
	isCompanion := companions(folder, entries, opaque)

	listing := Listing{sidecars: sidecar.NewFolder(entries)}
	for _, entry := range entries {
		if isCompanion[entry.Name()] {
			continue
		}
		path := filepath.Join(folder, entry.Name())
		reason := whyNoFilm(path, entry, opaque)
		if strings.HasPrefix(entry.Name(), ".") {
			reason = "its name starts with dots, which hides it; give --recursive, or name it as well"
		}

		if reason != "" {
			listing.Skipped = append(listing.Skipped, Skipped{Path: path, Reason: reason})
		} else {
			listing.Films = append(listing.Films, path)
		}
	}

	listing.chooseInFolder()
	listing.forgetSubtitles()
	slices.SortFunc(listing.Skipped, func(a, b Skipped) int { return strings.Compare(a.Path, b.Path) })
	return listing, nil
}

// forgetSubtitles takes the films' subtitles from what is skipped.
func (l *Listing) forgetSubtitles() {
	isUsed := map[string]bool{}
	for _, film := range l.Films {
		for _, file := range l.sidecars.Of(film).Subtitles {
			isUsed[file.Path] = true
		}
	}
	l.Skipped = slices.DeleteFunc(l.Skipped, func(s Skipped) bool { return isUsed[s.Path] })
}

// companions finds, by name, the entries that belong to another: sidecars, and what a playlist lists.
func companions(folder string, entries []fs.DirEntry, opaque bool) map[string]bool {
	found := map[string]bool{}
	titles := map[string]bool{} // in lower case
	var sidecars []string
	for _, entry := range entries {
		switch name := entry.Name(); {
		case sidecar.Is(name):
			sidecars = append(sidecars, name)
		case !opaque && playlist.Is(name):
			for _, member := range playlist.Members(filepath.Join(folder, name)) {
				// A member in a folder below makes that whole folder the playlist's.
				if top, _, _ := strings.Cut(filepath.ToSlash(member), "/"); top != name {
					found[top] = true
				}
			}
		default:
			titles[strings.ToLower(TitleName(name))] = true
		}
	}

	for _, name := range sidecars {
		// Among opaque files, a picture that belongs to no other is a title too.
		stem := strings.ToLower(TitleName(name))
		found[name] = !opaque || titles[stem] || titles[strings.TrimSuffix(stem, "-poster")]
	}
	return found
}

// whyNoFilm is "" for an entry that may be a film.
func whyNoFilm(path string, entry fs.DirEntry, opaque bool) string {
	mode := entry.Type()
	if mode&fs.ModeSymlink != 0 {
		info, err := os.Stat(path)
		if err != nil {
			return leadsNowhere
		}
		mode = info.Mode()
	}

	switch {
	case mode.IsDir():
		return "folders inside a folder are not searched; give --recursive, or name it as well"
	case !mode.IsRegular():
		return "it is not a regular file"
	case opaque || namedAsFilm(path):
		return ""
	case sidecar.IsSubtitle(path):
		return subtitleOfNoFilm
	case sidecar.HasExtension(path, pictureSubtitleExtensions...):
		return "subtitles of its kind are not sent; convert them to an .srt file"
	}
	return "its extension is not a film's; if it is one, rename it or name the file itself"
}

// Files replaces each folder among paths by the films that [ListFolder] finds in
// it. It refuses a folder with none, and two files with equal claims to one title.
func Files(paths []string, opaque bool) ([]string, error) {
	var files []string
	for _, path := range paths {
		if !isFolder(path) {
			files = append(files, path) // opening it will say what is wrong
			continue
		}
		films, err := filmsIn(path, opaque)
		if err != nil {
			return nil, err
		}
		files = append(files, films...)
	}

	if err := CheckDistinct(files); err != nil {
		return nil, err
	}
	return files, nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func filmsIn(folder string, opaque bool) ([]string, error) {
	listing, err := ListFolder(folder, opaque)
	if err != nil {
		return nil, err
	}

	for _, skipped := range listing.Skipped {
		if skipped.tiedWith != "" {
			return nil, clashError(skipped.tiedWith, skipped.Path)
		}
	}
	if len(listing.Films) == 0 {
		return nil, NoFilmsError(folder)
	}
	return listing.Films, nil
}

// NoFilmsError refuses a folder in which nothing can be sent.
func NoFilmsError(folder string) error {
	extensions := strings.Join(slices.Concat(filmExtensions...), " ")
	return fmt.Errorf("the folder %q holds no films (%s); name the files themselves", folder, extensions)
}
