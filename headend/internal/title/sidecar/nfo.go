package sidecar

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/text/unicode/norm"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// MaxNFOBytes is ample for a film with a cast of thousands.
const MaxNFOBytes = 1 << 20

var (
	roots = []string{"movie", "episodedetails", "musicvideo", "tvshow"}
	// dateFields are in order of preference.
	dateFields = []string{"year", "premiered", "aired"}
	entity     = regexp.MustCompile(`&#?\w+;`)
	// fourDigits captures a year that stands alone or starts a date of eight digits.
	fourDigits = regexp.MustCompile(`(?:^|\D)([1-9]\d{3})(?:\d{4})?(?:\D|$)`)
)

// ParseNFO gives whatever can be read of a Kodi .nfo file, tidied, and notes on the rest.
func ParseNFO(data []byte) (Text, []string) {
	source, notes := decode(data)
	fields, fault := readFields(source)
	if fields == nil {
		return Text{}, []string{"it has no <movie>, <episodedetails> or <musicvideo>; export it from Kodi, or write one with a <title>"}
	}
	if fault != "" {
		notes = append(notes, fault)
	}

	year, dateNotes := readYear(fields)
	text := Text{
		Title:  cmp.Or(fields["title"], fields["originaltitle"]),
		Year:   year,
		Plot:   cmp.Or(fields["plot"], fields["outline"]),
		Series: fields["showtitle"],
	}
	text.Season, text.Episode = readEpisode(fields)
	text, cutNotes := text.Tidy()
	notes = append(notes, dateNotes...)
	notes = append(notes, cutNotes...)

	if text == (Text{}) && notes == nil {
		notes = []string{"it gives no <title>, <year> or <plot>; add one"}
	}
	return text, notes
}

// readEpisode gives zeros unless both numbers are there. Programs write -1 for one that is not known.
func readEpisode(fields map[string]string) (season, episode int) {
	season, seasonErr := strconv.Atoi(fields["season"])
	episode, episodeErr := strconv.Atoi(fields["episode"])
	areNumbers := seasonErr == nil && episodeErr == nil
	if !areNumbers || season < 0 || episode < 1 || max(season, episode) > wire.MaxEpisode {
		return 0, 0
	}
	return season, episode
}

// readYear takes the year from the first date field that has one, with notes on
// the faulty fields before it. The year is zero if there is none.
func readYear(fields map[string]string) (year int, notes []string) {
	for _, name := range dateFields {
		date := norm.NFKC.String(fields[name])
		if match := fourDigits.FindStringSubmatch(date); match != nil {
			year, _ = strconv.Atoi(match[1])
			return year, notes
		}
		if strings.Trim(date, "0-") != "" { // programs write zeros for a date that is not known
			notes = append(notes, fmt.Sprintf("<%s> has %.20q; give a year of four digits", name, date))
		}
	}
	return 0, notes
}

// readFields gives the text of each child of the first root element, or nil if there is no root.
// People and scrapers write these files loosely, so it cuts them up as a browser would, not as XML.
func readFields(source string) (fields map[string]string, fault string) {
	tokens := html.NewTokenizer(strings.NewReader(source))
	tokens.AllowCDATA(true)

	var root, field string   // the names of the open root and of its open child
	var text strings.Builder // of that child, so far
	for kind := tokens.Next(); kind != html.ErrorToken; kind = tokens.Next() {
		if kind == html.TextToken {
			text.WriteString(unescape(string(tokens.Raw())))
			continue
		}

		tokens.NextIsNotRawText()
		tag, _ := tokens.TagName()
		name := string(tag)
		switch {
		case root == "":
			if kind == html.StartTagToken && slices.Contains(roots, name) {
				root = name
				fields = map[string]string{}
			}
		case kind == html.EndTagToken && name == root && field == "":
			return fields, ""
		case kind == html.StartTagToken && field == "":
			field = name
			text.Reset()
		case kind == html.EndTagToken && name == field:
			if fields[field] == "" { // of several with one name, the first with any text counts
				fields[field] = tidy(text.String())
			}
			field = ""
		case name == "br" || name == "p":
			text.WriteByte('\n')
		}
	}

	if field != "" {
		return fields, fmt.Sprintf("%.40q is not closed, so nothing from there on is read; add its end tag", "<"+field+">")
	}
	return fields, fmt.Sprintf("it ends before </%s>; copy it again", root)
}

// unescape takes an entity only with its semicolon, so that "Rock&regret" has no "®".
func unescape(raw string) string {
	if literal, ok := strings.CutPrefix(raw, "<![CDATA["); ok {
		return strings.TrimSuffix(literal, "]]>")
	}
	return entity.ReplaceAllStringFunc(raw, html.UnescapeString)
}
