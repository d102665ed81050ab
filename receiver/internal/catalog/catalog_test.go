package catalog_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

func announced(title catalog.Entry, key wire.Key) []byte {
	fragment := title.Fragments()[0]
	return wire.DatagramSeal(key, title.Content).Datagram(nil, fragment.Header, fragment.Body)
}

func TestWhatAListenerTakes(t *testing.T) {
	key, _ := wire.ParseKey(wire.NewKeyText())
	title := parttest.Title()
	later := announced(title, wire.Key{})
	later[2]++
	for name, c := range map[string]struct {
		key      wire.Key
		datagram []byte
		taken    bool
		unusable catalog.Unusable
	}{
		"open":                {datagram: announced(title, wire.Key{}), taken: true},
		"sealed":              {key: key, datagram: announced(title, key), taken: true},
		"sealed, with no key": {datagram: announced(title, key), unusable: catalog.Unusable{Sealed: true}},
		"open, with a key":    {key: key, datagram: announced(title, wire.Key{}), unusable: catalog.Unusable{Unsealed: true}},
		"a later version":     {datagram: later, unusable: catalog.Unusable{LaterVersion: true}},
		"noise":               {datagram: []byte("noise")},
	} {
		l := catalog.NewListener(c.key)
		entry, _ := l.Take(c.datagram, title.Sender)
		if taken := entry != nil; taken != c.taken {
			t.Errorf("%s: taken is %v", name, taken)
		}
		if l.Unusable() != c.unusable {
			t.Errorf("%s: unusable is %+v", name, l.Unusable())
		}
		if entry != nil && !entry.SameFile(&title) {
			t.Errorf("%s: it is another file: %+v", name, entry)
		}
		if entry != nil && entry.Sender != title.Sender {
			t.Errorf("%s: the sender is %v", name, entry.Sender)
		}
		if entry != nil && entry.Sealed == c.key.IsZero() {
			t.Errorf("%s: sealed is %v", name, entry.Sealed)
		}
		if again, _ := l.Take(c.datagram, title.Sender); again != nil {
			t.Errorf("%s: a repeat was given out", name)
		}
	}
}

func TestWhatAMonitorBelieves(t *testing.T) {
	replanned, replaced, renamed := parttest.Title(), parttest.Title(), parttest.Title()
	replanned.Scheme, renamed.Name = "another", "another"
	replaced.SHA256[0]++
	for name, c := range map[string]struct {
		other                      catalog.Entry
		ownUntil                   time.Duration
		dataFlows, stranger        bool
		followed, replaced, silent bool
	}{
		"a standby":                          {other: replanned, ownUntil: time.Minute},
		"a new plan":                         {other: replanned, ownUntil: time.Second, dataFlows: true, followed: true, silent: true},
		"one that is too new to believe":     {other: replanned, ownUntil: 3500 * time.Millisecond},
		"another file":                       {other: replaced, ownUntil: time.Second, replaced: true, silent: true},
		"another file while the data flows":  {other: replaced, ownUntil: time.Second, dataFlows: true, silent: true},
		"another name":                       {other: renamed, ownUntil: time.Second, silent: true},
		"a saved title's own sender":         {other: replanned, dataFlows: true, followed: true},
		"a stranger while a saved one flows": {other: replanned, dataFlows: true, stranger: true},
	} {
		title := parttest.Title()
		w, from := catalog.NewMonitor(title, wire.DefaultAnnounceGroup(), wire.Key{}), title.Sender
		if c.stranger {
			from = netip.MustParseAddr("192.0.2.9")
		}
		const end = 5 * time.Second
		for now := time.Duration(0); now < end; now += 200 * time.Millisecond {
			if now < c.ownUntil {
				w.Take(now, announced(title, wire.Key{}), title.Sender)
			}
			w.Take(now, announced(c.other, wire.Key{}), from)
		}
		replaced, silent := w.Replaced(end, c.dataFlows), w.Withdrawn(end, 3*time.Second)
		if _, followed := w.TakeSuccessor(end, c.dataFlows); followed != c.followed || replaced != c.replaced || silent != c.silent {
			t.Errorf("%s: followed %v, replaced %v, withdrawn %v", name, followed, replaced, silent)
		}
	}
}

func TestAListenerGivesOutEachOfSeveralTitlesOnce(t *testing.T) {
	l := catalog.NewListener(wire.Key{})
	var got string
	for _, name := range []string{"a", "b", "a", "c", "b"} {
		if title, _ := l.Take(announcement(named(name)), sender); title != nil {
			got += title.Name
		}
	}
	if got != "abc" {
		t.Errorf("it gave out %q", got)
	}
}

func TestAListenerPutsAnAnnouncementTogetherFromItsFragments(t *testing.T) {
	title := large("film")
	fragments := title.Fragments()
	l := catalog.NewListener(wire.Key{})
	for i, fragment := range fragments {
		entry, _ := l.Take(unsealed(fragment), sender)
		if whole := i == len(fragments)-1; (entry != nil) != whole {
			t.Fatalf("after fragment %d of %d, it gave a title: %v", i+1, len(fragments), entry != nil)
		}
	}
}
