package naming

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// yearInBrackets and yearAmongDots capture a film's title and its year.
	yearInBrackets = regexp.MustCompile(`^(.+?)[ ._]*\(((?:18|19|20)\d\d)\)`)
	yearAmongDots  = regexp.MustCompile(`^([^ ]+)[._](19\d\d|20[0-3]\d)(?:[._][^ ]*)?$`)
	// anonymous matches the phrase of a stem that would suit any film, as rippers and packagers leave them.
	anonymous = regexp.MustCompile(`^(movie|film|video|feature|main|master|index|playlist|title)?( ?t?\d+)?$`)
)

// HasYear reports a name like "Tides (2024)", which is that of one film or series.
func HasYear(name string) bool { return yearInBrackets.MatchString(name) }

// Film gives the title and the year, or 0, of a file. They come from its folder's name if that says more.
func Film(stem, folder string) (title string, year int) {
	title, year = titleAndYear(stem)
	folderTitle, folderYear := titleAndYear(folder)
	if year == 0 && folderYear != 0 {
		return folderTitle, folderYear
	}

	// A number alone may be a title, as "1917" is.
	isAnonymous := anonymous.MatchString(phrase(stem)) && strings.Trim(stem, "0123456789") != ""
	if isAnonymous && !IsCategory(folder) {
		return folderTitle, folderYear
	}
	return title, year
}

func titleAndYear(name string) (title string, year int) {
	name = withoutTags(name)
	if match := yearInBrackets.FindStringSubmatch(name); match != nil {
		year, _ = strconv.Atoi(match[2])
		return strings.TrimSpace(match[1]), year
	}
	if match := yearAmongDots.FindStringSubmatch(name); match != nil {
		year, _ = strconv.Atoi(match[2])
		return spaced(match[1]), year
	}
	return name, 0
}

// TitleName joins a file's folders and its stem, and leaves out each that adds nothing: a category, a season that the
// stem names too, and a folder that begins as what follows it does. So it depends on the file's path alone.
// The episode is the zero value for a film.
func TitleName(folders []string, stem string, episode Episode) string {
	folders = slices.DeleteFunc(slices.Clone(folders), func(folder string) bool {
		_, isSeason := Season(folder)
		return IsCategory(folder) || (isSeason && episode.NamesSeason)
	})

	// "Harbour (2010)/Harbour - S01E01" names its series twice.
	if len(folders) > 0 {
		last := folders[len(folders)-1]
		if StartsAs(last, episode.Series) && !StartsAs(stem, last) {
			stem = stem[episode.start:]
		}
	}

	kept := []string{stem}
	for _, folder := range slices.Backward(folders) {
		switch next := kept[0]; {
		case StartsAs(next, folder):
		case StartsAs(folder, next) && phrase(next) == phrase(withoutTags(next)) && HasYear(folder):
			kept[0] = withoutTags(folder) // "Tides (2024)/Tides"
		default:
			kept = slices.Insert(kept, 0, withoutTags(folder))
		}
	}
	return strings.Join(kept, " - ")
}
