// Package sidecar reads what describes a film from the files beside it, as Kodi names them: NAME.nfo, and NAME-poster.jpg
// or NAME.jpg. It also finds subtitles such as NAME.en.forced.srt. A fault in a sidecar is a note, never an error.
package sidecar

import (
	"cmp"
	"io/fs"
	"iter"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

const nfoExtension = ".nfo"

var (
	// posterExtensions are in order of preference.
	posterExtensions   = []string{".jpg", ".jpeg", ".png"}
	subtitleExtensions = []string{".srt", ".ass", ".ssa", ".vtt"}
	// trackExtensions are those of other tracks that are kept beside a film, and named as its subtitles are.
	trackExtensions = strings.Fields(".ac3 .eac3 .dts .aac .m4a .mka .mp3 .flac .opus .mks .sub .idx .sup .smi")
)

// HasExtension reports whether a name ends in one of those lower-case extensions, in any case.
func HasExtension(name string, extensions ...string) bool {
	return slices.Contains(extensions, strings.ToLower(filepath.Ext(name)))
}

// Is reports whether a file has the extension of an .nfo file or a poster.
func Is(name string) bool {
	return HasExtension(name, nfoExtension) || HasExtension(name, posterExtensions...)
}

// IsSubtitle reports whether a file has the extension of subtitles in text.
func IsSubtitle(name string) bool { return HasExtension(name, subtitleExtensions...) }

// Stem is a file's name without its extension, unless nothing else is left.
func Stem(name string) string { return cmp.Or(strings.TrimSuffix(name, filepath.Ext(name)), name) }

// fold gives the same string for names that differ only in letter case or Unicode form.
func fold(name string) string {
	// Most names are ASCII, and a scan of a library folds tens of thousands.
	if !strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII }) {
		return strings.ToLower(name)
	}
	return cases.Fold().String(norm.NFD.String(name))
}

// Folder knows which sidecars a folder holds.
type Folder struct {
	names map[string][]string // of the .nfo files and pictures, by their folded form
	// subtitles has each subtitle file under every folded stem that its film may have. Its path is from this folder.
	subtitles map[string][]SubtitleFile
	// films has the folded stems of the files that may have subtitles.
	films map[string]bool
}

// NewFolder takes a folder's listing, in order of name.
func NewFolder(entries []fs.DirEntry) Folder {
	f := Folder{names: map[string][]string{}, subtitles: map[string][]SubtitleFile{}, films: map[string]bool{}}
	for _, entry := range entries {
		switch name := entry.Name(); {
		case Is(name):
			folded := fold(name)
			f.names[folded] = append(f.names[folded], name)
		case !IsSubtitle(name) && !HasExtension(name, trackExtensions...):
			f.films[fold(Stem(name))] = true
		}
	}

	f.AddSubtitles("", entries)
	return f
}

// AddSubtitles takes the subtitle files among the entries of a subfolder of that name.
func (f Folder) AddSubtitles(subfolder string, entries []fs.DirEntry) {
	for _, entry := range entries {
		if !IsSubtitle(entry.Name()) {
			continue
		}

		// "Up.2.en.srt" belongs to "Up.2.mkv" if there is one, and only otherwise to "Up.mkv".
		for stem, tags := range stemsOf(Stem(entry.Name())) {
			folded := fold(stem)
			f.subtitles[folded] = append(f.subtitles[folded], SubtitleFile{Path: filepath.Join(subfolder, entry.Name()), Tags: tags})
			if f.films[folded] {
				break
			}
		}
	}
}

// stemsOf yields a name, and then each shorter start of it that ends at a dot, with what follows that dot.
func stemsOf(name string) iter.Seq2[string, string] {
	return func(yield func(stem, rest string) bool) {
		for end := len(name); end > 0; end = strings.LastIndexByte(name[:end], '.') {
			if !yield(name[:end], strings.TrimPrefix(name[end:], ".")) {
				return
			}
		}
	}
}

// Of finds the sidecars of a film in the folder.
func (f Folder) Of(film string) Set {
	folder, name := filepath.Split(film)
	set := f.OfStem(folder, Stem(name))

	// A file that is sent as a title is not its own sidecar.
	if set.NFO == film {
		set.NFO = ""
	}
	set.Posters = slices.DeleteFunc(set.Posters, func(path string) bool { return path == film })
	set.Subtitles = slices.DeleteFunc(set.Subtitles, func(file SubtitleFile) bool { return file.Path == film })
	return set
}

// OfStem finds the sidecars with a stem, in any letter case and Unicode form. Their paths start with folder, which
// is empty or ends in a separator.
func (f Folder) OfStem(folder, stem string) Set {
	set := Set{NFO: f.find(folder, stem, nfoExtension)}
	for _, suffix := range []string{"-poster", ""} {
		for _, extension := range posterExtensions {
			if path := f.find(folder, stem, suffix+extension); path != "" {
				set.Posters = append(set.Posters, path)
			}
		}
	}

	for _, file := range f.subtitles[fold(stem)] {
		file.Path = folder + file.Path
		set.Subtitles = append(set.Subtitles, file)
	}
	return set
}

// find returns the path of the file with that stem and ending, or "" if there is none.
// Of names that differ only in case or form, it takes the one spelt as the stem is.
func (f Folder) find(folder, stem, ending string) string {
	candidates := f.names[fold(stem)+ending]
	if len(candidates) == 0 {
		return ""
	}

	for _, candidate := range candidates {
		if strings.HasPrefix(norm.NFC.String(candidate), norm.NFC.String(stem)) {
			return folder + candidate
		}
	}
	return folder + candidates[0]
}
