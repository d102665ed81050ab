package app_test

import (
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// tally counts what a player asks of the network.
type tally struct {
	*receivertest.Network
	joins, requests atomic.Int64
}

func (c *tally) Join(group receiver.Group) (receiver.Socket, error) {
	c.joins.Add(1)
	return c.Network.Join(group)
}

func (c *tally) RoundTrip(request *http.Request) (*http.Response, error) {
	c.requests.Add(1)
	return c.Network.RoundTrip(request)
}

func described(t *testing.T, number int, d headend.Description) *headend.Title {
	film := newFilm(t, fmt.Sprintf("film%03d", number), number, 100_000)
	if err := film.Describe(d); err != nil {
		t.Fatal(err)
	}
	return film
}

func browse(t *testing.T, films *headend.Broadcast) (*rig, *tally) {
	r := &rig{t: t, network: receivertest.NewNetwork(films, receivertest.Impairments{})}
	asked, config := &tally{Network: r.network}, r.network.Config()
	config.Network, config.Transport = asked, asked
	r.App = app.New(t.Context(), app.Options{Receiver: config})
	t.Cleanup(r.Close)
	return r, asked
}

func TestALongListLooksUpOnlyWhatIsShownAndOnlyOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var films []*headend.Title
		for i := range 200 {
			films = append(films, described(t, i, headend.Description{Title: fmt.Sprint("Film ", i)}))
		}
		r, asked := browse(t, broadcast(t, receivertest.URL, films...))
		known := func() (count int) {
			for _, entry := range r.run(5 * time.Second).List.Entries {
				if entry.Details != nil {
					count++
				}
			}
			return count
		}
		if count := known(); count != app.PageSize || asked.requests.Load() != 2*app.PageSize || len(r.Update().List.Entries) != 200 {
			t.Errorf("%d titles known from %d requests, want a page from two each", count, asked.requests.Load())
		}
		if label := r.Update().List.Entries[100].Label(); label != "Film 100" {
			t.Errorf("a title that has not been looked up is called %q", label)
		}
		r.Do(app.PageDown)
		known()
		joins, requests := asked.joins.Load(), asked.requests.Load()
		r.Do(app.PageUp)
		if count := known(); count != 2*app.PageSize || asked.joins.Load() != joins || asked.requests.Load() != requests {
			t.Errorf("going back took %d joins and %d requests", asked.joins.Load()-joins, asked.requests.Load()-requests)
		}
		r.Select(199)
		if count, label := known(), r.Update().List.Entries[199].Label(); count != 200%app.PageSize || label != "Film 199" {
			t.Errorf("%d titles are kept on the last page, which ends with %q", count, label)
		}
	})
}

func TestAZapFromTheListWaitsForNoAnnouncement(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	synctest.Test(t, func(t *testing.T) {
		var films []*headend.Title
		for i := range 2 * app.PageSize {
			films = append(films, described(t, i, headend.Description{}))
		}
		r, _ := browse(t, broadcast(t, receivertest.URL, films...))
		r.run(2 * time.Second)

		// Only HTTP can now bring a title of the next page.
		r.network.SetImpairments(receivertest.Impairments{Loss: 1})
		r.Do(app.PageDown)
		r.Do(app.Choose)
		if r.run(20*time.Millisecond).Viewing == nil {
			t.Error("not tuned in by the next frame")
		}
	})
}

func TestTheListFollowsTheCatalogue(t *testing.T) {
	for name, url := range map[string]string{"HTTP": receivertest.URL, "multicast": ""} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				plain := func(number int) *headend.Title { return described(t, number, headend.Description{}) }
				r, _ := browse(t, broadcast(t, url, plain(1), plain(2), described(t, 3, headend.Description{Plot: "Old"})))
				r.run(time.Second)
				r.Select(2)
				if e := r.run(5 * time.Second).List.Entries[2]; e.Details.Plot != "Old" || e.Poster != nil {
					t.Fatalf("%+v", e)
				}
				anew := described(t, 3, headend.Description{Title: "New", Year: 1999, Plot: "Two\nlines", Poster: clip.Describe().Poster})
				r.network.SetBroadcast(broadcast(t, url, plain(2), anew, plain(4)))
				list := r.run(10 * time.Second).List
				var labels []string
				for _, entry := range list.Entries {
					labels = append(labels, entry.Label())
				}
				if !slices.Equal(labels, []string{"film002", "film004", "New"}) || list.Selected != 2 {
					t.Fatalf("entry %d of %q", list.Selected, labels)
				}
				if e := list.Entries[2]; e.Details.Plot != "Two lines" || e.Details.Year != 1999 || e.Poster == nil {
					t.Errorf("%+v with %+v", e, e.Details)
				}

				r.network.SetImpairments(receivertest.Impairments{Loss: 1})
				if left := r.run(5 * time.Second).List.Entries; len(left) > 0 {
					t.Errorf("%d titles in an outage", len(left))
				}
				r.network.SetImpairments(receivertest.Impairments{})
				if selected := r.run(2 * time.Second).List.Selected; selected != 2 {
					t.Errorf("the outage moved the cursor to %d", selected)
				}
			})
		})
	}
}
