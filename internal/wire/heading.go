package wire

import "unicode/utf8"

// Heading is what a menu needs to show a title's row and to sort it. It is a copy of some of the [Details].
type Heading struct {
	Title           string
	Year            int
	Series          string
	Season, Episode int
}

// Heading is the part of the details that the directory repeats.
func (d *Details) Heading() Heading {
	return Heading{Title: d.Title, Year: d.Year, Series: d.Series, Season: d.Season, Episode: d.Episode}
}

// The fields that follow the name in a line of the directory.
const (
	tagLineTitle = 1 + iota
	tagLineSeries
)

// appendHeading adds the heading of the title with that name. An empty one adds nothing.
func appendHeading(to []byte, h Heading, name string) []byte {
	if h.Title != "" || h.Year != 0 {
		to = appendField(to, tagLineTitle, appendAbridged(appendInts(nil, h.Year), h.Title, name))
	}
	if h.Series != "" {
		to = appendField(to, tagLineSeries, appendAbridged(appendInts(nil, h.Season, h.Episode), h.Series, name))
	}
	return to
}

// readHeading reads the rest of a line.
func readHeading(line *reader, name string) (h Heading) {
	_, ok := eachField(line.rest, func(tag int64, v *reader) {
		switch tag {
		case tagLineTitle:
			h.Year = int(v.upTo(MaxYear))
			h.Title = v.abridged(name)
		case tagLineSeries:
			h.Season = int(v.upTo(MaxEpisode))
			h.Episode = int(v.upTo(MaxEpisode))
			h.Series = v.abridged(name)
			v.require(h.Series != "")
		}
	})
	line.require(ok)
	return h
}

// appendAbridged adds the number of bytes with which a text begins as a name does, and then the rest of the text.
// Most titles and series are the start of their names, and the directory's round grows with every byte.
func appendAbridged(to []byte, text, name string) []byte {
	shared := 0
	for shared < min(len(text), len(name)) && text[shared] == name[shared] {
		shared++
	}
	return appendCounted(appendInts(to, shared), text[shared:])
}

// abridged reads what appendAbridged writes, which must come to at most [MaxLabelBytes] of UTF-8.
func (r *reader) abridged(name string) string {
	shared := int(r.upTo(uint64(min(len(name), MaxLabelBytes))))
	rest := r.bytes(int(r.upTo(uint64(MaxLabelBytes - shared))))

	text := name[:shared] + string(rest)
	r.require(utf8.ValidString(text))
	return text
}
