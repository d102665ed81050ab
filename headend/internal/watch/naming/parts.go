package naming

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
)

// Part is one file of a film that is kept in several.
type Part struct {
	// Stem is the whole film's, and Number counts from 1.
	Stem   string
	Number int
	// MayStandAlone says that without a first part it is a film of its own, as "Dune Part 2" and "Heat.DVD9" are.
	MayStandAlone bool
}

var (
	// partAtEnd and cdWithin capture what comes before the mark, the mark's word, its number, and what follows.
	partAtEnd = regexp.MustCompile(`(?i)^(?:(.*?)[ ._-]+)?[(\[]?(cd|dvd|part|pt|disc|disk)[ ._-]?(\d{1,2}|[a-d])[)\]]?()$`)
	cdWithin  = regexp.MustCompile(`(?i)^(.*?)[ ._-]+(cd)(\d{1,2})([ ._-].*)$`)
)

// PartOf reads a stem such as "Low Water (2019)-cd1". A mark that the name of the file's folder has too belongs to the film's title.
func PartOf(stem, folder string) (Part, bool) {
	match := partAtEnd.FindStringSubmatch(stem)
	if match == nil {
		match = cdWithin.FindStringSubmatch(stem)
	}
	if match == nil || StartsAs(folder, stem) {
		return Part{}, false
	}

	word := strings.ToLower(match[2])
	count := strings.ToLower(match[3])
	number, err := strconv.Atoi(count)
	if err != nil {
		number = int(count[0]-'a') + 1
	}

	part := Part{Stem: cmp.Or(match[1]+match[4], folder), Number: number}
	part.MayStandAlone = word == "part" || word == "pt" || word == "dvd"
	return part, number > 0
}
