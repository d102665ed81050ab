package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"

	"github.com/pagodacast/pagodacast/receiver"
)

// inMenuOrder sorts titles by heading, whatever their case and accents, and with numbers by their value.
// A series stands under its own name, with its episodes in order. Give the collator your viewers' language.
func inMenuOrder(titles []receiver.Listing) []receiver.Listing {
	alphabet := collate.New(language.English, collate.Loose, collate.Numeric)
	return slices.SortedFunc(slices.Values(titles), func(a, b receiver.Listing) int {
		return cmp.Or(
			alphabet.CompareString(cmp.Or(a.Series, a.Heading), cmp.Or(b.Series, b.Heading)),
			cmp.Compare(a.Series, b.Series),
			cmp.Compare(a.Season, b.Season),
			cmp.Compare(a.Episode, b.Episode),
			alphabet.CompareString(a.Name, b.Name),
			cmp.Compare(a.Name, b.Name),
		)
	})
}

// writeMenu numbers the titles, and puts the episodes of a series below its name.
// The text comes from the network, so %q keeps its control characters off the screen.
func writeMenu(screen io.Writer, titles []receiver.Listing) {
	headings := map[receiver.Summary]int{}
	for _, title := range titles {
		headings[title.Summary]++
	}

	for i, title := range titles {
		beginsSeries := title.Series != "" && (i == 0 || titles[i-1].Series != title.Series)
		if beginsSeries {
			fmt.Fprintf(screen, "     %q\n", title.Series)
		}

		fmt.Fprintf(screen, "%3d  ", i+1)
		if title.Series != "" {
			fmt.Fprintf(screen, "  S%02dE%02d ", title.Season, title.Episode)
		}
		fmt.Fprintf(screen, "%q", title.Heading)
		if title.Year != 0 {
			fmt.Fprintf(screen, " (%d)", title.Year)
		}
		if headings[title.Summary] > 1 { // only its name tells it from another
			fmt.Fprintf(screen, " %q", title.Name)
		}
		fmt.Fprintf(screen, "  %v\n", title.Duration.Round(time.Second))
	}
}
