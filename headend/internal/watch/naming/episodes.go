package naming

import (
	"regexp"
	"strconv"
	"strings"
)

// Episode is what a file's name says of an episode. Of a file with several episodes it is the first.
type Episode struct {
	// Series and Title are what stands before and after the numbers. Either may be empty.
	Series, Title string
	// Number is 0 for an episode that is known by its date, whose Season is then its year.
	Season, Number int
	// NamesSeason says that the season's folder is not needed to tell it from others.
	NamesSeason bool

	// start is where its numbers begin in the stem.
	start int
}

// Each of these captures the whole mark, and then its numbers.
var (
	seasonAndEpisode = regexp.MustCompile(`(?i)(?:^|[^\pL\d])(s(\d{1,4})[ ._x-]?ep?(\d{1,4})(?:[ ._-]?e\d{1,4}|-\d{1,4}\b)*)(?:\D|$)`)
	crossed          = regexp.MustCompile(`(?i)(?:^|[^\pL\d])((\d{1,2})x(\d{2,3})(?:[x-]\d{2,3})*)(?:[^\pL\d]|$)`)
	dated            = regexp.MustCompile(`(?:^|\D)(((?:19|20)\d\d)[-._ ][01]\d[-._ ][0-3]\d)(?:\D|$)`)
	episodeAlone     = regexp.MustCompile(`(?i)(?:^|[^\pL\d])((?:episode|ep|e)[ ._]?(\d{1,4}))(?:[^\pL\d]|$)`)
	numberAlone      = regexp.MustCompile(`(?:^|\s-\s)((\d{1,3}))(?:[ ._-]|$)`)

	// quality matches from the first word on that describes the file and not the episode.
	quality = regexp.MustCompile(`(?i)(?:^|[ ._(-])(?:\d{3,4}[pi]|[hs]dtv|web[ .-]?(?:dl|rip)|blu-?ray|(?:dvd|bd|br)rip|[xh]\.?26[45]|xvid|hevc)(?:[^\pL\d].*)?$`)
)

// EpisodeOf reads a stem that is marked as an episode's wherever it lies, as by "S01E02" or "1x02".
func EpisodeOf(stem string) (Episode, bool) {
	mark := seasonAndEpisode.FindStringSubmatchIndex(stem)
	if mark == nil && !HasYear(stem) { // "10x10 (2018)" is a film
		mark = crossed.FindStringSubmatchIndex(stem)
	}
	if mark == nil {
		return Episode{}, false
	}

	e := episodeAround(stem, mark)
	e.Season = captured(stem, mark, 2)
	e.Number = captured(stem, mark, 3)
	e.NamesSeason = true
	return e, true
}

// EpisodeInSeason reads the stem of any file in a series' folders, where a date or a bare number is enough. The season is the folder's.
func EpisodeInSeason(stem string, season int) Episode {
	if e, ok := EpisodeOf(stem); ok {
		return e
	}
	if mark := dated.FindStringSubmatchIndex(stem); mark != nil {
		e := episodeAround(stem, mark)
		e.Season = captured(stem, mark, 2)
		e.NamesSeason = true
		return e
	}

	mark := episodeAlone.FindStringSubmatchIndex(stem)
	if mark == nil {
		mark = numberAlone.FindStringSubmatchIndex(stem)
	}
	if mark == nil {
		return Episode{Title: spaced(withoutTags(stem)), Season: season}
	}

	e := episodeAround(stem, mark)
	e.Season = season
	e.Number = captured(stem, mark, 2)
	if season > 0 && e.Number/100 == season { // "102" is the second of the first season
		e.Number %= 100
	}
	return e
}

// episodeAround takes the series and the title from either side of a mark.
func episodeAround(stem string, mark []int) Episode {
	const separators = " ._-"
	start, end := mark[2], mark[3]
	before := tag.ReplaceAllString(stem[:start], "")
	after := quality.ReplaceAllString(tag.ReplaceAllString(stem[end:], ""), "")

	return Episode{
		Series: spaced(strings.Trim(before, separators+"[")),
		Title:  spaced(strings.Trim(after, separators+"]")),
		start:  start,
	}
}

// captured is the number in a group of a match.
func captured(text string, match []int, group int) int {
	number, _ := strconv.Atoi(text[match[2*group]:match[2*group+1]])
	return number
}

// SeriesName is what people call the series of a folder. It keeps a year, which tells two series of one name apart.
func SeriesName(folder string) string { return spaced(withoutTags(folder)) }
