package app

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/receiver"
)

// maxSharedStart is how many characters two names may begin with in common, before those are left out to show the difference.
const maxSharedStart = 16

// row is a listed title, and what gives it its place in the list.
type row struct {
	receiver.Listing
	// These are collation keys: of the series or else the heading, and of the name.
	groupKey, nameKey []byte
}

// sortedRows are in the order of the alphabet, whatever their case and accents, and with numbers by
// their value. A series stands under its own name.
func sortedRows(listings []receiver.Listing) []row {
	collator := collate.New(language.Und, collate.Loose, collate.Numeric)
	var keys collate.Buffer

	rows := make([]row, len(listings))
	for i, l := range listings {
		rows[i] = row{
			Listing:  l,
			groupKey: collator.KeyFromString(&keys, cmp.Or(l.Series, l.Heading)),
			nameKey:  collator.KeyFromString(&keys, l.Name),
		}
	}
	slices.SortFunc(rows, compareRows)
	return rows
}

func compareRows(a, b row) int {
	return cmp.Or(
		bytes.Compare(a.groupKey, b.groupKey),
		cmp.Compare(a.Series, b.Series),
		cmp.Compare(a.Season, b.Season),
		cmp.Compare(a.Episode, b.Episode),
		bytes.Compare(a.nameKey, b.nameKey),
		cmp.Compare(a.Name, b.Name),
	)
}

// look is what a row shows of its title. Titles that have the same need more to tell them apart.
type look struct {
	heading, series string
	season, episode int
}

func (r row) look() look { return look{strings.ToLower(r.Heading), r.Series, r.Season, r.Episode} }

func entriesOf(rows []row) []Entry {
	entries := make([]Entry, len(rows))
	alike := map[look][]int{}
	for i, r := range rows {
		entries[i] = Entry{
			Name:     plain.Text(r.Name),
			Heading:  oneLine(r.Heading),
			Year:     r.Year,
			Series:   oneLine(r.Series),
			Season:   r.Season,
			Episode:  r.Episode,
			Duration: r.Duration,
		}
		alike[r.look()] = append(alike[r.look()], i)
	}

	for _, twins := range alike {
		if len(twins) > 1 {
			tellApart(entries, twins)
		}
	}
	return entries
}

// tellApart gives some entries their names as a distinction. A row has little room, so a long start that all share is left out.
func tellApart(entries []Entry, twins []int) {
	shared := entries[twins[0]].Name
	for _, i := range twins {
		for !strings.HasPrefix(entries[i].Name, shared) {
			shared = shared[:len(shared)-1]
		}
	}

	// The last word or two of it stay, so that a name that has no more is not left empty.
	shared = shared[:max(strings.LastIndexAny(shared, " /._"), 0)]
	for _, i := range twins {
		entry := &entries[i]
		entry.Distinction = entry.Name
		if utf8.RuneCountInString(shared) > maxSharedStart {
			entry.Distinction = "…" + strings.TrimPrefix(entry.Name, shared)
		}
	}
}
