package gateway

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/pagodacast/pagodacast/gateway/internal/hls"
	"github.com/pagodacast/pagodacast/gateway/internal/memo"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// listLife is how long the list of titles, or a title, is used before listening again.
	listLife = 3 * time.Second
	// guideLife is how long anything from a title's guide is used before it is fetched again.
	guideLife = 10 * time.Minute
	// listTime is how long it takes, from the first title heard, to have heard them all. A large
	// catalogue takes longer, so listening also goes on until no new title has come for listQuiet.
	listTime  = time.Second
	listQuiet = 400 * time.Millisecond
	// maxListTime bounds that, where titles keep coming. It is enough for the most titles that a box lists.
	maxListTime = 5 * time.Second
	// menuTimeout is how long a menu waits for titles' details. It shows only the names of the rest.
	menuTimeout = 2 * time.Second
	// menuLookups is the most guides that are fetched for menus at once. By multicast, each costs 0.7 Mb/s.
	menuLookups = 6
)

// titleCache remembers what is on the air. It listens only when it is asked. It is in charge of:
//   - the list of titles, and each title's announcement
//   - how each title is cut into segments
//   - the details and posters that menus show, and how many of them are fetched at once
type titleCache struct {
	work   *workGroup
	config receiver.Config

	// lists has one answer. The key of films is a hash of the announcement, and that of the others is the title's name.
	lists   memo.Memo[[]receiver.Listing]
	titles  memo.Memo[receiver.Title]
	films   memo.Memo[*film]
	details memo.Memo[receiver.Guide]
	posters memo.Memo[[]byte]
	// describing remembers nothing. It lets all the menus that are being made share one run of describeAll.
	describing memo.Memo[struct{}]
	// lookups is a semaphore with menuLookups places.
	lookups chan struct{}
}

func newTitleCache(work *workGroup, config receiver.Config) *titleCache {
	return &titleCache{
		work:       work,
		config:     config,
		lists:      memo.Memo[[]receiver.Listing]{Limit: 1, Life: listLife, Go: work.start},
		titles:     memo.Memo[receiver.Title]{Limit: 16, Life: listLife, Go: work.start},
		films:      memo.Memo[*film]{Limit: 8, Life: guideLife, Go: work.start},
		details:    memo.Memo[receiver.Guide]{Limit: 1024, Life: guideLife, Go: work.start},
		posters:    memo.Memo[[]byte]{Limit: 128, Life: guideLife, Go: work.start},
		describing: memo.Memo[struct{}]{Limit: 1, Go: work.start},
		lookups:    make(chan struct{}, menuLookups),
	}
}

// list is the titles on the air. It is empty if nothing is heard within the time-out.
func (c *titleCache) list(ctx context.Context) ([]receiver.Listing, error) {
	return c.lists.Get(ctx, "", c.listenForTitles)
}

func (c *titleCache) listenForTitles() ([]receiver.Listing, error) {
	timeout := max(cmp.Or(c.config.Timeout, 3*time.Second), 1500*time.Millisecond)
	ctx, cancel := context.WithTimeout(c.work.ctx, timeout+maxListTime)
	defer cancel()

	var listings []receiver.Listing
	var firstHeard time.Time
	end := time.AfterFunc(timeout, cancel)
	defer end.Stop()
	for catalog, err := range receiver.Watch(ctx, c.config) {
		if err != nil {
			return nil, err
		}
		if len(catalog.Added) > 0 {
			firstHeard = cmp.Or(firstHeard, time.Now())
			end.Reset(max(listTime-time.Since(firstHeard), listQuiet))
		}
		listings = catalog.Titles
	}
	return listings, context.Cause(c.work.ctx)
}

func (c *titleCache) find(ctx context.Context, name string) (receiver.Title, error) {
	name = norm.NFC.String(name) // as the head-end spells accents
	return c.titles.Get(ctx, name, func() (receiver.Title, error) {
		return receiver.Find(c.work.ctx, name, c.config)
	})
}

// film is how a title's file is cut. If it cannot be, Film is nil and whyNot says why.
type film struct {
	*hls.Film
	whyNot error
	// takesNulls says that its plain stream may be given null packets first, to keep a player alive.
	takesNulls bool
	// edition is a hash of the file and its cuts. It is in the segments' URLs, so that no URL ever stands for two different things.
	edition string
}

// film finds a title, and how it is cut.
func (c *titleCache) film(ctx context.Context, name string) (receiver.Title, *film, error) {
	title, err := c.find(ctx, name)
	if err != nil {
		return title, nil, err
	}
	announcement, err := title.MarshalJSON() // which changes whenever the file or its index does
	if err != nil {
		return title, nil, err
	}

	key := fmt.Sprint(sha256.Sum256(announcement))
	f, err := c.films.Get(ctx, key, func() (*film, error) { return c.cut(title) })
	return title, f, err
}

// cut fetches a title's index, and cuts the title at its key frames.
func (c *titleCache) cut(title receiver.Title) (*film, error) {
	guide, err := receiver.FindGuide(c.work.ctx, title, receiver.GuideIndex, c.config)
	if err != nil {
		return nil, err
	}

	f := &film{takesNulls: takesNulls(title, guide)}
	f.Film, f.whyNot = hls.Cut(title, guide.KeyFrames)
	if f.Film == nil {
		return f, nil
	}

	hash := sha256.New()
	f.WritePlaylist(hash, "")
	fmt.Fprint(hash, title.SHA256())
	f.edition = hex.EncodeToString(hash.Sum(nil)[:4])
	return f, nil
}

// takesNulls reports whether a title is MPEG-TS in packets of 188 bytes. A head-end of 0.1.0, which is
// known by its announcing no opening, does not say what a title is. Its titles are taken for MPEG-TS only
// if the wait would make players give up anyway.
func takesNulls(title receiver.Title, guide receiver.Guide) bool {
	if len(guide.KeyFrames) > 0 {
		return len(guide.KeyFrames[0].Tables)%len(hls.NullPacket()) == 0
	}
	return title.OpeningSize() == 0 && title.MaxWait() >= playerTimeout
}

// guide fetches parts of a title's guide, once fewer than menuLookups others are being fetched.
func (c *titleCache) guide(name string, parts receiver.GuideParts) (receiver.Guide, error) {
	c.lookups <- struct{}{}
	defer func() { <-c.lookups }()

	title, err := c.find(c.work.ctx, name)
	if err != nil {
		return receiver.Guide{}, err
	}
	return receiver.FindGuide(c.work.ctx, title, parts, c.config)
}

func (c *titleCache) describe(ctx context.Context, name string) (receiver.Guide, error) {
	return c.details.Get(ctx, name, func() (receiver.Guide, error) {
		return c.guide(name, receiver.GuideDetails)
	})
}

// poster is empty if the title has none.
func (c *titleCache) poster(ctx context.Context, name string) ([]byte, error) {
	return c.posters.Get(ctx, name, func() ([]byte, error) {
		guide, err := c.guide(name, receiver.GuidePoster)
		return guide.Poster, err
	})
}

// entry is a title in a menu.
type entry struct {
	receiver.Listing
	receiver.Guide
}

// Heading is what people call the title. An episode's names its series, since many are called "Pilot".
func (e entry) Heading() string {
	if e.Title == "" || e.Series == "" {
		return cmp.Or(e.Title, e.Name)
	}
	if e.Episode == 0 {
		return e.Series + ": " + e.Title
	}
	return fmt.Sprintf("%s S%02dE%02d: %s", e.Series, e.Season, e.Episode, e.Title)
}

// menu lists the titles with their headings. A head-end of 0.2.0 lists none, so for those it takes
// the details that are known within menuTimeout. The rest go on being fetched, for the next menu.
func (c *titleCache) menu(ctx context.Context) ([]entry, error) {
	listings, err := c.list(ctx)
	if err != nil {
		return nil, err
	}

	ctx, cancel := context.WithTimeout(ctx, menuTimeout)
	defer cancel()
	_, _ = c.describing.Get(ctx, "", func() (struct{}, error) { // it fails only by timing out
		c.describeAll(slices.DeleteFunc(slices.Clone(listings), isDescribed))
		return struct{}{}, nil
	})

	entries := make([]entry, len(listings))
	for i, l := range listings {
		entries[i].Listing = l
		if !isDescribed(l) {
			entries[i].Guide, _ = c.details.Last(l.Name)
			continue
		}

		entries[i].Guide = receiver.Guide{Year: l.Year, Series: l.Series, Season: l.Season, Episode: l.Episode}
		if l.Heading != l.Name {
			entries[i].Title = l.Heading
		}
	}
	return entries, nil
}

// isDescribed reports that a listing brings something of its guide, and so all that a menu shows.
func isDescribed(l receiver.Listing) bool { return l.Summary != receiver.Summary{Heading: l.Name} }

// describeAll fetches those titles' details. It queues only a few look-ups at
// a time, so that a request for a poster need not wait behind hundreds.
func (c *titleCache) describeAll(listings []receiver.Listing) {
	var taken atomic.Int64
	var workers sync.WaitGroup
	for range menuLookups {
		workers.Go(func() {
			for c.work.ctx.Err() == nil {
				i := taken.Add(1) - 1
				if i >= int64(len(listings)) {
					return
				}
				_, _ = c.describe(c.work.ctx, listings[i].Name) // a title without details is shown by name
			}
		})
	}
	workers.Wait()
}
