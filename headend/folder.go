package headend

import "github.com/pagodacast/pagodacast/headend/internal/watch"

// TitleName is a file's name without its extension, with accents in composed form.
func TitleName(path string) string { return watch.TitleName(path) }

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
}

// ListFolder finds the films directly in a folder by their extensions, or with
// opaque set takes files of any kind. It says nothing of hidden files, of
// sidecars (.nfo and pictures), or of a playlist's segments. It opens no file but
// playlists, and fails only if the folder itself cannot be read.
func ListFolder(folder string, opaque bool) (Listing, error) {
	found, err := watch.ListFolder(folder, opaque)
	if err != nil {
		return Listing{}, err
	}

	listing := Listing{Films: found.Films}
	for _, skipped := range found.Skipped {
		listing.Skipped = append(listing.Skipped, Skipped{Path: skipped.Path, Reason: skipped.Reason})
	}
	return listing, nil
}

// Files replaces each folder among paths by the films that [ListFolder] finds in
// it. It refuses a folder with none, and two files with equal claims to one title.
func Files(paths []string, opaque bool) ([]string, error) { return watch.Files(paths, opaque) }
