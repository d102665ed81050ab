package headend

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
)

// filmExtensions are in order of preference. Of two files with one name, a
// transport stream is likely the other's conversion, and sound alone an extra.
var filmExtensions = [][]string{
	strings.Fields(".ts .m2ts .mts .m2t .tp .trp"),
	strings.Fields(".mp4 .m4v .m4a .mov .mkv .mpg .mpeg .vob .avi .flv"),
	strings.Fields(".m3u8 .m3u .webm .3gp .3g2 .mxf .ogv .wmv .asf .f4v .divx .dv .rm .rmvb"),
	strings.Fields(".mp3 .mp2 .aac .ac3 .eac3 .dts .flac .wav .aif .aiff .caf .ogg .oga .opus .mka .m4b .wma"),
}

func extension(path string) string { return strings.ToLower(filepath.Ext(path)) }

// preference is a file's place in filmExtensions, or their length if it has none.
func preference(path string) int {
	for i, extensions := range filmExtensions {
		if slices.Contains(extensions, extension(path)) {
			return i
		}
	}
	return len(filmExtensions)
}

func namedAsContainer(path string) bool {
	return preference(path) > 0 && preference(path) < len(filmExtensions)
}

// Listing is what a folder holds, in order of file name.
type Listing struct {
	// Films are the paths to give [OpenFile]. No two have the same [TitleName].
	Films []string
	// Skipped is what the operator may have meant as a title, and is not one.
	Skipped []Skipped
}

// Skipped is a file that was passed over.
type Skipped struct {
	Path string
	// Reason says why, and what to do about it.
	Reason string

	rival string // the film that has its title, and no better claim to it
}

// ListFolder finds the films directly in a folder by their extensions, or with
// opaque set takes files of any kind. It says nothing of hidden files, of
// sidecars (.nfo and pictures), or of a playlist's segments. It opens no file but
// playlists, and fails only if the folder itself cannot be read.
func ListFolder(folder string, opaque bool) (Listing, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return Listing{}, err
	}
	silent := companions(folder, entries, opaque)
	var l Listing
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") || silent[entry.Name()] {
			continue
		}
		path := filepath.Join(folder, entry.Name())
		if reason := whyNoFilm(path, entry, opaque); reason != "" {
			l.Skipped = append(l.Skipped, Skipped{Path: path, Reason: reason})
		} else {
			l.Films = append(l.Films, path)
		}
	}
	l.settleNames()
	return l, nil
}

// companions are the entries that belong to another.
func companions(folder string, entries []fs.DirEntry, opaque bool) map[string]bool {
	found, titles := map[string]bool{}, map[string]bool{}
	var sidecars []string
	for _, entry := range entries {
		switch name := entry.Name(); {
		case strings.HasPrefix(name, "."):
		case sidecar.Is(name):
			sidecars = append(sidecars, name)
		case !opaque && playlist.Is(name):
			for _, member := range playlist.Members(filepath.Join(folder, name)) {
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

func whyNoFilm(path string, entry fs.DirEntry, opaque bool) string {
	mode := entry.Type()
	if mode&fs.ModeSymlink != 0 {
		info, err := os.Stat(path)
		if err != nil {
			return "it is a link that leads nowhere; mend it or remove it"
		}
		mode = info.Mode()
	}
	switch {
	case mode.IsDir():
		return "folders inside a folder are not searched; name it as well"
	case !mode.IsRegular():
		return "it is not a regular file"
	case !opaque && preference(path) == len(filmExtensions):
		return "its extension is not a film's; if it is one, rename it or name the file itself"
	}
	return ""
}

// settleNames leaves one film for each title.
func (l *Listing) settleNames() {
	holders := map[string]string{}
	for _, film := range l.Films {
		name := TitleName(film)
		if holder, taken := holders[name]; !taken || preference(film) < preference(holder) {
			holders[name] = film
		}
	}
	l.Films = slices.DeleteFunc(l.Films, func(film string) bool {
		holder := holders[TitleName(film)]
		if holder == film {
			return false
		}
		skipped := Skipped{Path: film, Reason: fmt.Sprintf("%q is the title %q; to send both, rename one", filepath.Base(holder), TitleName(film))}
		if preference(holder) == preference(film) {
			skipped.rival = holder
		}
		l.Skipped = append(l.Skipped, skipped)
		return true
	})
	slices.SortFunc(l.Skipped, func(a, b Skipped) int { return strings.Compare(a.Path, b.Path) })
}

// Files replaces each folder among paths by the films that [ListFolder] finds in
// it. It refuses a folder with none, and two files with equal claims to one title.
func Files(paths []string, opaque bool) ([]string, error) {
	var files []string
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			files = append(files, path) // opening it will say what is wrong
			continue
		}
		inside, err := filmsIn(path, opaque)
		if err != nil {
			return nil, err
		}
		files = append(files, inside...)
	}
	named := map[string]string{}
	for _, file := range files {
		name := TitleName(file)
		if other, taken := named[name]; taken {
			return nil, sameTitle(other, file)
		}
		named[name] = file
	}
	return files, nil
}

func sameTitle(a, b string) error {
	return fmt.Errorf("%q and %q would both be the title %q; rename one", a, b, TitleName(a))
}

func filmsIn(folder string, opaque bool) ([]string, error) {
	listing, err := ListFolder(folder, opaque)
	if err != nil {
		return nil, err
	}
	for _, skipped := range listing.Skipped {
		if skipped.rival != "" {
			return nil, sameTitle(skipped.rival, skipped.Path)
		}
	}
	if len(listing.Films) == 0 {
		return nil, fmt.Errorf("the folder %q holds no films (%s); name the files themselves", folder, strings.Join(slices.Concat(filmExtensions...), " "))
	}
	return listing.Films, nil
}
