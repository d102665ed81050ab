package gateway

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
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
	// listTime is how long it takes, from the first title heard, to have heard them all.
	listTime = time.Second
	// guideLife is the same for what a menu shows of a title.
	guideLife = 10 * time.Minute
	// menuPatience is how long a menu waits for titles' details. It shows the names of the rest.
	menuPatience = 2 * time.Second
	// menuLookups bounds what a menu takes in: by multicast, each costs 0.7 Mb/s.
	menuLookups = 6
)

// titleCache knows what is on the air. It listens only when it is asked.
type titleCache struct {
	work    *workGroup
	config  receiver.Config
	lists   memo.Memo[[]receiver.Listing]
	titles  memo.Memo[receiver.Title]
	films   memo.Memo[*film]
	details memo.Memo[receiver.Guide]
	posters memo.Memo[[]byte]
	sweeps  memo.Memo[struct{}]
	lookups chan struct{}
}

func newTitleCache(work *workGroup, config receiver.Config) *titleCache {
	return &titleCache{
		work: work, config: config, lookups: make(chan struct{}, menuLookups),
		lists:   memo.Memo[[]receiver.Listing]{Limit: 1, Life: listLife, Go: work.start},
		titles:  memo.Memo[receiver.Title]{Limit: 16, Life: listLife, Go: work.start},
		films:   memo.Memo[*film]{Limit: 8, Life: guideLife, Go: work.start},
		details: memo.Memo[receiver.Guide]{Limit: 1024, Life: guideLife, Go: work.start},
		posters: memo.Memo[[]byte]{Limit: 128, Life: guideLife, Go: work.start},
		sweeps:  memo.Memo[struct{}]{Limit: 1, Go: work.start},
	}
}

// list is empty if nothing is heard within the time-out.
func (l *titleCache) list(ctx context.Context) ([]receiver.Listing, error) {
	return l.lists.Get(ctx, "", func() ([]receiver.Listing, error) {
		ctx, cancel := context.WithTimeout(l.work.ctx, max(cmp.Or(l.config.Timeout, 3*time.Second), 1500*time.Millisecond))
		defer cancel()
		var listings []receiver.Listing
		for catalog, err := range receiver.Watch(ctx, l.config) {
			if err != nil {
				return nil, err
			}
			if len(listings) == 0 && len(catalog.Titles) > 0 {
				defer time.AfterFunc(listTime, cancel).Stop()
			}
			listings = catalog.Titles
		}
		return listings, context.Cause(l.work.ctx)
	})
}

func (l *titleCache) find(ctx context.Context, name string) (receiver.Title, error) {
	name = norm.NFC.String(name) // as the head-end spells accents
	return l.titles.Get(ctx, name, func() (receiver.Title, error) { return receiver.Find(l.work.ctx, name, l.config) })
}

// film is how a title's file is cut. If it cannot be, Film is nil and whyNot says why.
type film struct {
	*hls.Film
	whyNot error
	// takesNulls says that its plain stream may be given null packets first, to keep a player alive.
	takesNulls bool
	// edition is in the segments' URLs, so that no URL ever stands for two different things.
	edition string
}

func (l *titleCache) film(ctx context.Context, name string) (receiver.Title, *film, error) {
	title, err := l.find(ctx, name)
	if err != nil {
		return title, nil, err
	}
	announcement, err := title.MarshalJSON() // which changes with the guide
	if err != nil {
		return title, nil, err
	}
	f, err := l.films.Get(ctx, fmt.Sprint(sha256.Sum256(announcement)), func() (*film, error) {
		guide, err := receiver.FindGuide(l.work.ctx, title, receiver.GuideIndex, l.config)
		if err != nil {
			return nil, err
		}
		f, hash := &film{takesNulls: takesNulls(title, guide)}, sha256.New()
		if f.Film, f.whyNot = hls.Cut(title, guide.KeyFrames); f.Film != nil {
			f.WritePlaylist(hash, "")
			fmt.Fprint(hash, title.SHA256())
			f.edition = hex.EncodeToString(hash.Sum(nil)[:4])
		}
		return f, nil
	})
	return title, f, err
}

// takesNulls is true of MPEG-TS in plain packets. A head-end of the first release, which announces no opening,
// does not say what a title is. It is taken for that only if the wait would make players give up anyway.
func takesNulls(title receiver.Title, guide receiver.Guide) bool {
	if len(guide.KeyFrames) > 0 {
		return len(guide.KeyFrames[0].Tables)%len(hls.NullPacket()) == 0
	}
	return title.OpeningSize() == 0 && title.MaxWait() >= playersPatience
}

// guide waits its turn among a menu's lookups.
func (l *titleCache) guide(name string, parts receiver.GuideParts) (receiver.Guide, error) {
	l.lookups <- struct{}{}
	defer func() { <-l.lookups }()
	title, err := l.find(l.work.ctx, name)
	if err != nil {
		return receiver.Guide{}, err
	}
	return receiver.FindGuide(l.work.ctx, title, parts, l.config)
}

func (l *titleCache) describe(ctx context.Context, name string) (receiver.Guide, error) {
	return l.details.Get(ctx, name, func() (receiver.Guide, error) { return l.guide(name, receiver.GuideDetails) })
}

// poster is empty if the title has none.
func (l *titleCache) poster(ctx context.Context, name string) ([]byte, error) {
	return l.posters.Get(ctx, name, func() ([]byte, error) {
		guide, err := l.guide(name, receiver.GuidePoster)
		return guide.Poster, err
	})
}

// entry is a title in a menu.
type entry struct {
	receiver.Listing
	receiver.Guide
}

// Heading is what people call the title.
func (e entry) Heading() string { return cmp.Or(e.Title, e.Name) }

// menu lists the titles with the details that are known by the end of its patience. The rest are fetched for the next one.
func (l *titleCache) menu(ctx context.Context) ([]entry, error) {
	listings, err := l.list(ctx)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, menuPatience)
	defer cancel()
	_, _ = l.sweeps.Get(ctx, "", func() (struct{}, error) { l.describeAll(listings); return struct{}{}, nil })
	entries := make([]entry, len(listings))
	for i, listing := range listings {
		entries[i].Listing = listing
		entries[i].Guide, _ = l.details.Last(listing.Name)
	}
	return entries, nil
}

// describeAll queues only a few lookups at a time, so that a poster's need not wait for hundreds.
func (l *titleCache) describeAll(listings []receiver.Listing) {
	var taken atomic.Int64
	var workers sync.WaitGroup
	for range menuLookups {
		workers.Go(func() {
			for i := taken.Add(1); i <= int64(len(listings)) && l.work.ctx.Err() == nil; i = taken.Add(1) {
				_, _ = l.describe(l.work.ctx, listings[i-1].Name) // a title without details is shown by name
			}
		})
	}
	workers.Wait()
}
