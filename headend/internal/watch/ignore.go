package watch

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pagodacast/pagodacast/internal/textfile"
)

// maxIgnoreBytes bounds a file of patterns, each of which is tried on every name below it.
const maxIgnoreBytes = 16 << 10

// pattern is a line of a .plexignore or .ignore file.
type pattern struct {
	// glob is as [path.Match] takes it. With a slash it is for a path below the file's folder, and otherwise for a name at any depth.
	glob string
	// file is the one that it stands in, and depth is the length of that folder's trail.
	file  string
	depth int
}

// readIgnoreFiles adds the patterns of a folder's own files to those that it inherits. If a file
// excludes the whole folder, it returns that file's name. So does one that cannot be read, to be safe.
func (p *place) readIgnoreFiles(entries []fs.DirEntry) (excludedBy string) {
	for _, entry := range entries {
		name := entry.Name()
		if name == ".nomedia" {
			return name
		}
		if name != ".ignore" && name != ".plexignore" {
			continue
		}

		file := filepath.Join(p.path, name)
		text, ok := readIgnoreFile(file)
		if !ok || (name == ".ignore" && strings.TrimSpace(text) == "") {
			return name
		}
		for line := range strings.Lines(text) {
			glob := strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(line), "**/"), "/")
			if glob != "" && glob[0] != '#' {
				p.ignored = append(slices.Clip(p.ignored), pattern{glob: glob, file: file, depth: len(p.trail)})
			}
		}
	}
	return ""
}

func readIgnoreFile(file string) (text string, ok bool) {
	// Opening a pipe would block.
	info, err := os.Stat(file)
	if err != nil || !info.Mode().IsRegular() {
		return "", false
	}

	text, err = textfile.Read(file, maxIgnoreBytes)
	return text, err == nil
}

// ignoredBy returns the file that has a pattern for an entry of the folder, or "".
func (p *place) ignoredBy(name string) string {
	for _, pattern := range p.ignored {
		subject := name
		if strings.Contains(pattern.glob, "/") {
			subject = path.Join(path.Join(p.trail[pattern.depth:]...), name)
		}

		// A malformed pattern matches nothing.
		if matches, _ := path.Match(strings.TrimPrefix(pattern.glob, "/"), subject); matches {
			return pattern.file
		}
	}
	return ""
}
