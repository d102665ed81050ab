package headend

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Files replaces each folder among paths by the films directly in it, or with
// opaque set by all its files, leaving out hidden ones. It refuses two files
// that would get the same title.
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
			return nil, fmt.Errorf("%q and %q would both be the title %q; rename one", other, file, name)
		}
		named[name] = file
	}
	return files, nil
}

func filmsIn(folder string, opaque bool) ([]string, error) {
	extensions := strings.Fields(".ts .m2ts .mts .m2t .tp .trp .mp4 .m4v .m4a .mov .mkv .mpg .mpeg .vob .avi .flv")
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	var films []string
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() || strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		if opaque || slices.Contains(extensions, strings.ToLower(filepath.Ext(path))) {
			films = append(films, path)
		}
	}
	if films == nil {
		return nil, fmt.Errorf("the folder %q holds no films (%s); name the files themselves", folder, strings.Join(extensions, " "))
	}
	return films, nil
}
