package app

import (
	"slices"
	"testing"

	"github.com/pagodacast/pagodacast/receiver"
)

func film(name, heading string) receiver.Listing {
	return receiver.Listing{Name: name, Summary: receiver.Summary{Heading: heading}}
}

func episode(name, series string, season, number int) receiver.Listing {
	return receiver.Listing{Name: name, Summary: receiver.Summary{Heading: "Zed", Series: series, Season: season, Episode: number}}
}

func TestTheListIsInTheOrderThatPeopleExpect(t *testing.T) {
	want := []receiver.Listing{
		film("z", "apple"), film("y", "Éclair"), film("x", "Fargo"),
		episode("w", "Fargo", 0, 1), episode("v 9", "Fargo", 2, 0), episode("v 10", "Fargo", 2, 0),
		episode("u", "Fargo", 2, 2), episode("t", "Fargo", 2, 10), episode("s", "Fargo", 10, 1),
		episode("r", "fargo", 1, 1), film("q", "Rocky 2"), film("p", "rocky 10"),
	}
	shuffled := slices.Clone(want)
	slices.Reverse(shuffled)
	for i, r := range sortedRows(shuffled) {
		if r.Listing != want[i] {
			t.Errorf("row %d is %v, want %v", i, r.Listing, want[i])
		}
	}
}

func TestTitlesWithOneHeadingAreToldApart(t *testing.T) {
	var got []string
	for _, entry := range entriesOf(sortedRows([]receiver.Listing{
		film("a", "Alone"), film("Dune (1984)", "Dune"), film("Dune (2021)", "dune"),
		film("Films/The Long One (2001) - 4K", "Long"), film("Films/The Long One (2001) - HD", "Long"),
		episode("e1", "Show", 1, 1), episode("e2", "Show", 1, 2),
	})) {
		got = append(got, entry.Distinction)
	}
	if want := []string{"", "Dune (1984)", "Dune (2021)", "… 4K", "… HD", "", ""}; !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestTheCursorKeepsItsTitleOrTakesTheNext(t *testing.T) {
	m := newMenu(t.Context(), receiver.Config{})
	expectCursor := func(want string, titles ...receiver.Listing) {
		t.Helper()
		m.take(report{Catalog: receiver.Catalog{Titles: titles}})
		if got := m.Entries[m.Selected].Name; got != want {
			t.Errorf("the cursor is on %q, want %q", got, want)
		}
	}

	expectCursor("z", film("a", "M"), film("z", "B"))
	m.moveTo(1)
	expectCursor("a", film("a", "X"), film("m", "N"), film("z", "B"))
	expectCursor("c", film("b", "Z"), film("c", "Y"), film("m", "N"))
}
