package sidecar

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Set is the paths of a film's sidecars.
type Set struct {
	// NFO is empty if there is none, and so is SeriesNFO, which describes the series of an episode.
	NFO, SeriesNFO string
	// Posters are in order of preference.
	Posters   []string
	Subtitles []SubtitleFile
	// Implied is what the names of the film and its folders say. It stands wherever the .nfo files say nothing.
	Implied Text
}

// SubtitleFile is a file of subtitles in text.
type SubtitleFile struct {
	Path string
	// Tags is what its name says besides the film's, such as "en.forced".
	Tags string
	// Part is 0 if it is for the whole film, and n if it is for the nth file of a film in parts.
	Part int
}

// Read reads the file, if it is a regular one of at most limit bytes.
func (f SubtitleFile) Read(limit int64) ([]byte, error) { return readFile(f.Path, limit) }

// Or returns the set with another's .nfo if it has none, and with the other's posters after its own.
func (s Set) Or(other Set) Set {
	s.NFO = cmp.Or(s.NFO, other.NFO)
	s.Posters = slices.Concat(s.Posters, other.Posters)
	return s
}

// Fingerprint changes with what is implied, and with the sidecars' names, sizes, times and permissions. It opens none.
func (s Set) Fingerprint() string {
	var all strings.Builder
	fmt.Fprint(&all, s.Implied)
	add := func(path string) {
		if path == "" {
			return
		}
		fmt.Fprintf(&all, "%q", path)
		if info, err := os.Stat(path); err == nil {
			fmt.Fprint(&all, info.Size(), info.ModTime().UnixNano(), info.Mode())
		}
	}

	add(s.NFO)
	add(s.SeriesNFO)
	for _, path := range s.Posters {
		add(path)
	}
	for _, file := range s.Subtitles {
		add(file.Path)
	}
	return all.String()
}

// ReadText gives whatever can be read of the .nfo files, and for the rest what is implied.
func (s Set) ReadText() (Text, []string) {
	text, notes := readNFO(s.NFO)
	series, seriesNotes := readNFO(s.SeriesNFO)
	implied, _ := s.Implied.Tidy() // no file's name is longer than a title may be

	text.Title = cmp.Or(text.Title, implied.Title)
	text.Year = cmp.Or(text.Year, implied.Year, series.Year)
	// The series' own file comes first, so that all its episodes agree.
	text.Series = cmp.Or(series.Title, text.Series, implied.Series)
	if text.Episode == 0 {
		text.Season = implied.Season
		text.Episode = implied.Episode
	}
	return text, append(notes, seriesNotes...)
}

// readNFO gives nothing for an empty path.
func readNFO(path string) (text Text, notes []string) {
	if path == "" {
		return text, nil
	}
	data, err := readFile(path, MaxNFOBytes)
	if err != nil {
		return text, []string{Unused(path, err)}
	}

	text, notes = ParseNFO(data)
	for i, note := range notes {
		notes[i] = fmt.Sprintf("%q: %s", filepath.Base(path), note)
	}
	return text, notes
}

// ReadPoster gives the first of the film's posters that can be read, as [FitPoster] makes it, or nil.
func (s Set) ReadPoster() (poster []byte, notes []string) {
	for _, path := range s.Posters {
		data, err := readFile(path, MaxPictureBytes)
		if err == nil {
			poster, err = FitPoster(data)
		}
		if err == nil {
			break
		}
		notes = append(notes, Unused(path, err))
	}
	return poster, notes
}

// Unused makes the note that says why a sidecar is not used.
func Unused(path string, err error) string {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("%w; check the file and its permissions", pathErr.Err)
	}
	return fmt.Sprintf("%q is not used: %v", filepath.Base(path), err)
}

// readFile reads a regular file of at most limit bytes.
func readFile(path string, limit int64) ([]byte, error) {
	// Look first: opening a pipe would block, and opening a device may act on it.
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, errors.New("it is not a regular file; save it to one")
	case info.Size() > limit:
		return nil, tooLarge(limit)
	}

	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()

	// The file may have grown since.
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if int64(len(data)) > limit {
		return nil, tooLarge(limit)
	}
	return data, err
}

func tooLarge(limit int64) error {
	return fmt.Errorf("it is larger than the limit of %d MiB; make it smaller", limit>>20)
}
