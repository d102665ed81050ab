package sender_test

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// withGuide returns a copy of a title that has an index and a poster of those sizes.
func withGuide(film *title.Title, index, poster int) *title.Title {
	described := *film
	described.Guide = title.Guide{wire.PartIndex: ht.Noise(index), wire.PartPoster: ht.Noise(poster)}
	return &described
}

// roundOf is the time from one sending of a fragment to the next, to the millisecond. It is zero if there are not two in a minute.
func roundOf(s *testSender, group netip.AddrPort, fragment wire.Fragment) time.Duration {
	began := time.Unix(1e9, 0)
	var first time.Time
	for c := s.Cursor(group, began); c.Time().Sub(began) < time.Minute; {
		at := c.Time()
		if header, _, _ := wire.Parse(c.Next()); header != fragment.Header {
			continue
		}
		if !first.IsZero() {
			return at.Sub(first).Round(time.Millisecond)
		}
		first = at
	}
	return 0
}

func TestATitleIsAnnouncedFiveTimesASecondAndMoreOftenOnAHomeThatBoxesCannotGuess(t *testing.T) {
	s := newSender(t, sender.Config{})
	usual := s.put(brief("a", "")).Announcement()
	s.allocator = groups.NewAllocator(groups.Config{Announce: wire.DefaultAnnounceGroup(), First: netip.MustParseAddr("239.1.1.1"), Port: 5000})
	chosen := s.put(brief("b", "")).Announcement()

	const want = 200 * time.Millisecond
	fragment := usual.Fragments()[0]
	for name, round := range map[string]time.Duration{
		"announce": roundOf(s, wire.DefaultAnnounceGroup(), fragment),
		"home":     roundOf(s, usual.Home, fragment),
		"pulse":    roundOf(s, usual.Pulse, wire.Fragment{Header: wire.Pulse(usual.Content, fragment.Header.Position)}),
	} {
		if round != want {
			t.Errorf("a round on the %s group takes %v", name, round)
		}
	}
	if round := roundOf(s, chosen.Home, chosen.Fragments()[0]); round == 0 || round > want/2 {
		t.Errorf("a round on a chosen home group takes %v", round)
	}
}

func TestAnIndexComesWithinASecondAndAPosterAtALimitedRate(t *testing.T) {
	for name, c := range map[string]struct {
		poster   int
		onDemand bool
		want     time.Duration
	}{
		"small":     {poster: 3000, want: 2 * time.Second},
		"large":     {poster: 60_000, want: 3 * time.Second},
		"on demand": {poster: 3000, onDemand: true, want: 16 * time.Second},
	} {
		s := newSender(t, sender.Config{OnDemand: c.onDemand, URLs: sender.URLs{Handler: "http://192.0.2.1"}})
		film := withGuide(brief("a", ""), 5000, c.poster)
		a := s.put(film).Announcement()
		round := func(kind wire.PartKind) time.Duration {
			part, _ := a.Part(kind)
			return roundOf(s, a.Home, a.GuideFragments(part, film.Guide[kind])[0])
		}

		if got := round(wire.PartIndex); got != 700*time.Millisecond {
			t.Errorf("%s: the index goes round in %v", name, got)
		}
		if got := round(wire.PartPoster); got != c.want {
			t.Errorf("%s: the poster goes round in %v, want %v", name, got, c.want)
		}
	}
}

func TestTheCarouselsOfOneGroupAreAllSentInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(t, sender.Config{})
		home := s.put(withGuide(brief("a", ""), 100_000, 30_000)).Announcement().Home
		began := time.Now()
		defer s.start()()

		// Fragments of several carousels may be due together, and are then spaced out.
		s.during(3 * time.Second)
		sent := s.recorder.Traffic()[home]
		checkFollows(t, sent, s.Cursor(home, began), time.Now(), 20*time.Millisecond)
		if most := mostWithin(sent, 1); most > 1 {
			t.Errorf("%d fragments were sent at once", most)
		}
	})
}

func TestANewGuideReplacesTheOldAndChangesTheRevision(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(t, sender.Config{URLs: sender.URLs{Handler: "http://192.0.2.1"}})
		p := s.put(brief("a", ""))
		if url := p.Announcement().GuideURL; url != "" {
			t.Errorf("a title with no guide announces %s", url)
		}
		defer s.start()()
		old := lastPage(s.during(time.Second)).Listings[0].Revision

		described := withGuide(p.Title, 5000, 3000)
		s.SetGuide(p, described)
		traffic := s.during(time.Second)
		a := p.Announcement()
		revision := lastPage(traffic).Listings[0].Revision
		if revision == old {
			t.Error("the directory has the old revision")
		}
		if pulse := traffic[a.Pulse][0]; pulse.Position != revision {
			t.Errorf("the pulse has the revision %x, and the directory %x", pulse.Position, revision)
		}
		if !strings.HasSuffix(a.GuideURL, "/guide") {
			t.Errorf("the guide's URL is %q", a.GuideURL)
		}

		part, _ := a.Part(wire.PartIndex)
		assembler := a.AssemblePart(part)
		if !slices.ContainsFunc(traffic[a.Home], func(d ht.Datagram) bool { return assembler.Add(d.Header, d.Body) != nil }) {
			t.Error("the index was not sent whole")
		}
		for _, part := range a.Guide {
			if _, body, _ := p.GuidePart(part.SHA256.String()); !bytes.Equal(body, described.Guide[part.Kind]) {
				t.Errorf("the part of kind %d is served with other bytes", part.Kind)
			}
		}
		if _, _, ok := p.GuidePart("00"); ok {
			t.Error("a part with another hash is served")
		}
	})
}
