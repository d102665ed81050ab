package watch

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/headend/internal/watch/naming"
)

// libraryFolder is the state of one listing of a folder below a recursive root. This file sorts its entries
// into films, subfolders and what is left out. Then parts.go joins films in parts, and describe.go names each.
type libraryFolder struct {
	place
	contents
	root     *Root
	sidecars sidecar.Folder

	// candidates are the paths of the files that may still be films.
	candidates []string
	// subtitles has the paths of the subtitle files, here and in a folder of subtitles, that no film has taken.
	subtitles map[string]bool
	folders   []fs.DirEntry
}

func (r *Root) listInLibrary(p place) (contents, error) {
	entries, err := os.ReadDir(p.path)
	if err != nil {
		return contents{}, err
	}

	l := &libraryFolder{place: p, root: r, subtitles: map[string]bool{}}
	l.entries = len(entries)
	l.isOccupied = slices.ContainsFunc(entries, func(entry fs.DirEntry) bool { return !naming.IsHidden(entry.Name()) })
	if marker := l.readIgnoreFiles(entries); marker != "" {
		l.leaveOut(p.path, fmt.Sprintf("it holds a %s file; remove that to send its films", marker))
		return l.contents, nil
	}

	l.sortEntries(l.withoutIgnored(entries))
	isOfOneTitle := l.isOfOneTitle()
	l.addSubfolders(isOfOneTitle)
	l.leaveOutExtras(isOfOneTitle)
	l.addFilms(l.joinParts(l.chooseFormats()))
	return l.contents, nil
}

// leaveOut passes over what a library is expected to hold.
func (l *libraryFolder) leaveOut(path, reason string) {
	l.skipped = append(l.skipped, Skipped{Path: path, Reason: reason, IsMeant: true})
}

// skip passes over what the operator may have meant to be sent.
func (l *libraryFolder) skip(path, reason string) {
	l.skipped = append(l.skipped, Skipped{Path: path, Reason: reason})
}

// withoutIgnored leaves out the entries that are hidden or that a pattern names. It says so only of folders and films.
func (l *libraryFolder) withoutIgnored(entries []fs.DirEntry) (kept []fs.DirEntry) {
	for _, entry := range entries {
		name := entry.Name()
		var reason string
		if naming.IsHidden(name) {
			reason = "it is hidden; to send it, take the dot off its name"
		} else if file := l.ignoredBy(name); file != "" {
			reason = fmt.Sprintf("a line of %q excludes it", file)
		}

		// macOS keeps a file's attributes in one with "._" before its name.
		isNotable := (entry.IsDir() || namedAsFilm(name)) && !strings.HasPrefix(name, "._")
		switch {
		case reason == "":
			kept = append(kept, entry)
		case isNotable:
			l.leaveOut(filepath.Join(l.path, name), reason)
		}
	}
	return kept
}

// sortEntries fills in the sidecars, candidates, subtitles and folders.
func (l *libraryFolder) sortEntries(entries []fs.DirEntry) {
	opaque := l.root.options.Opaque
	isCompanion := companions(l.path, entries, opaque)
	l.sidecars = sidecar.NewFolder(entries)

	for _, entry := range entries {
		name := entry.Name()
		path := filepath.Join(l.path, name)
		switch {
		case isCompanion[name] || sidecar.Is(name):
		case sidecar.IsSubtitle(name):
			l.subtitles[path] = true
		case leadsToFolder(path, entry):
			l.folders = append(l.folders, entry)
		case sidecar.HasExtension(name, metadataExtensions...):
			l.leaveOut(path, "it is artwork or a program's notes, of a kind that is not sent")
		default:
			if reason := whyNoFilm(path, entry, opaque); reason != "" {
				l.skip(path, reason)
			} else {
				l.candidates = append(l.candidates, path)
			}
		}
	}
}

// leadsToFolder takes a link that leads nowhere for a folder, unless it is named as a film: its disk may be away.
func leadsToFolder(path string, entry fs.DirEntry) bool {
	if entry.Type()&fs.ModeSymlink == 0 {
		return entry.IsDir()
	}

	info, err := os.Stat(path)
	if err != nil {
		return !namedAsFilm(path)
	}
	return info.IsDir()
}

// isOfOneTitle reports that the folder is one film's, series' or season's own, and does not gather several as "Kids" would.
func (l *libraryFolder) isOfOneTitle() bool {
	if naming.IsCategory(l.name()) {
		return false
	}
	if naming.HasYear(l.name()) || l.series != nil || l.hasNFO("movie") || l.hasNFO("tvshow") {
		return true
	}

	hasSeason := slices.ContainsFunc(l.folders, func(entry fs.DirEntry) bool { return isSeason(entry.Name()) })
	return hasSeason || slices.ContainsFunc(l.candidates, func(path string) bool { return naming.StartsAs(TitleName(path), l.name()) })
}

func (l *libraryFolder) hasNFO(stem string) bool { return l.sidecars.OfStem("", stem).NFO != "" }

func isSeason(folder string) bool {
	_, ok := naming.Season(folder)
	return ok
}

func (l *libraryFolder) shared() *sharedSidecars {
	return &sharedSidecars{path: l.prefix(), name: l.name(), sidecars: l.sidecars}
}

// addSubfolders decides which are searched, and what each inherits.
func (l *libraryFolder) addSubfolders(isOfOneTitle bool) {
	for _, entry := range l.folders {
		name := entry.Name()
		sub := l.subfolder(entry)
		switch {
		case naming.IsSystemFolder(name):
			l.leaveOut(sub.path, "a NAS or another program keeps this folder for itself")
			continue
		case naming.IsDiscFolder(name):
			l.skip(sub.path, "it is part of a copied disc, which is not read; rip the film to one file, such as Matroska")
			continue
		case naming.IsSubtitleFolder(name):
			l.addSubtitleFolder(name)
			continue
		}

		extra := naming.ExtraFolder(name)
		if extra == naming.SureExtra || (extra == naming.ExtraIfWithAFilm && isOfOneTitle) {
			sub.isExtras = true
		}
		if l.hasNFO("tvshow") || (isSeason(name) && l.series == nil) {
			sub.series = l.shared()
		}
		l.subfolders = append(l.subfolders, sub)
	}
}

func (l *libraryFolder) addSubtitleFolder(name string) {
	folder := filepath.Join(l.path, name)
	entries, err := os.ReadDir(folder)
	if err != nil {
		l.skip(folder, fmt.Sprintf("its subtitles are not read: %v", err))
		return
	}

	entries = slices.DeleteFunc(entries, func(entry fs.DirEntry) bool { return naming.IsHidden(entry.Name()) })
	l.subtitleFolders = append(l.subtitleFolders, folder)
	l.sidecars.AddSubtitles(name, entries)
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		if sidecar.IsSubtitle(entry.Name()) {
			l.subtitles[path] = true
		} else {
			l.leaveOut(path, "of a folder of subtitles, only the .srt, .ass, .ssa and .vtt files are read")
		}
	}
}

// leaveOutExtras takes from the candidates the extras, and the sound tracks that are kept beside a film.
func (l *libraryFolder) leaveOutExtras(isOfOneTitle bool) {
	pictures := map[string]bool{} // the stems of the candidates that are not sound alone
	for _, path := range l.candidates {
		if !namedAsSound(path) {
			pictures[TitleName(path)] = true
		}
	}

	l.candidates = slices.DeleteFunc(l.candidates, func(path string) bool {
		stem := TitleName(path)
		extra, film := naming.ExtraFile(stem, l.name())
		isWithAFilm := isOfOneTitle || pictures[film]
		switch {
		case l.isExtras:
			l.leaveOut(path, "it lies in a folder of extras; to send it, move it or name the file itself")
		case extra == naming.SureExtra || (extra == naming.ExtraIfWithAFilm && isWithAFilm):
			l.leaveOut(path, "it is named as a trailer or another extra; to send it, rename it or name the file itself")
		case namedAsSound(path) && pictures[sidecar.Stem(stem)]:
			l.skip(path, "it is a sound track beside its film, and only those inside a film are sent; merge it into the film")
		default:
			return false
		}

		// Its subtitles go with it.
		if !namedAsSound(path) {
			l.dropSubtitles(l.sidecars.Of(path).Subtitles)
		}
		return true
	})
}

// dropSubtitles takes files from those that no film has yet.
func (l *libraryFolder) dropSubtitles(files []sidecar.SubtitleFile) {
	for _, file := range files {
		delete(l.subtitles, file.Path)
	}
}

// chooseFormats leaves one file of each stem, as in any folder.
func (l *libraryFolder) chooseFormats() []string {
	listing := Listing{Films: l.candidates}
	listing.chooseInFolder()
	l.skipped = append(l.skipped, listing.Skipped...)
	return listing.Films
}
