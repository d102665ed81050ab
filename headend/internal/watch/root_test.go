package watch

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

// Listing a folder allocates for each of its entries, so allocations count the work. In virtual time no listing expires.
func TestAScanCostsTheSameForEachFilmWhateverTheFoldersDate(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for name, c := range map[string]struct {
		age   time.Duration
		named bool
	}{
		"an old folder":                  {age: year},
		"a folder that has just changed": {},
		"a folder of the future":         {age: -year},
		"named files in an old folder":   {age: year, named: true},
		"named files of the future":      {age: -year, named: true},
	} {
		synctest.Test(t, func(*testing.T) { // a failure of the inner test would end the loop
			costOfEach := func(films int) float64 {
				dir := t.TempDir()
				var roots []*Root
				for i := range films {
					film := fmt.Sprint(i, ".ts")
					write(t, dir, film, nil)
					roots = append(roots, NewRoot(filepath.Join(dir, film), Options{}))
				}
				if !c.named {
					roots = []*Root{NewRoot(dir, Options{})}
				}
				must(0, os.Chtimes(dir, time.Time{}, time.Now().Add(-c.age)))

				return testing.AllocsPerRun(1, func() {
					for _, root := range roots {
						root.Scan()
					}
				}) / float64(films)
			}

			if few, many := costOfEach(20), costOfEach(200); many > 2*few {
				t.Errorf("%s: a film costs %.0f allocations among 20, and %.0f among 200", name, few, many)
			}
		})
	}
}

func TestAFilmSettlesWhateverItsDate(t *testing.T) {
	for date, want := range map[time.Time]time.Duration{time.Unix(1, 0): 0, time.Unix(2e9, 0): SettleTime} {
		synctest.Test(t, func(t *testing.T) {
			dir := t.TempDir()
			write(t, dir, "a.ts", nil)
			must(0, os.Chtimes(filepath.Join(dir, "a.ts"), date, date))

			began := time.Now()
			must(0, NewSettler(NewRoot(dir, Options{}).Scan().Films[0], true).Wait(t.Context()))
			if waited := time.Since(began); waited != want {
				t.Errorf("a film of %v waited %v, want %v", date, waited, want)
			}
		})
	}
}
