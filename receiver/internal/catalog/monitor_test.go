package catalog_test

import (
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

var pulseGroup = homeGroup(500)

// withPulse is a title from a head-end that sends pulses.
func withPulse() catalog.Entry {
	title := named("film")
	title.Home, title.Pulse = homeGroup(501), pulseGroup
	return title
}

func TestAMonitorSearchesOnlyWhileThePulseIsMissing(t *testing.T) {
	title := withPulse()
	m := catalog.NewMonitor(title, announceGroup, wire.Key{})
	m.Take(time.Minute, pulse(title), sender)
	wantGroups(t, "with a pulse", m.Groups(nil, time.Minute+900*ms), pulseGroup)
	if got := m.MaxSleep(time.Minute + 900*ms); got != catalog.GoneAfter-900*ms {
		t.Errorf("it would sleep for %v", got)
	}

	const missed = time.Minute + 1100*ms
	wantGroups(t, "without one", m.Groups(nil, missed), pulseGroup, usualHome, directoryGroup)
	wantGroups(t, "in a short outage", m.Groups(nil, missed+1500*ms), pulseGroup, usualHome, directoryGroup)
	wantGroups(t, "in a long one", m.Groups(nil, missed+2500*ms), pulseGroup, usualHome, directoryGroup, announceGroup)

	// The whole announcement comes only on the groups of the search, so those must stay joined.
	sendDirectory(m, missed+3*time.Second, listing("film", 1, 7))
	m.Take(missed+3*time.Second, announcement(title), sender)
	wantGroups(t, "with a directory", m.Groups(nil, missed+3*time.Second), pulseGroup, usualHome, homeGroup(7), directoryGroup)

	m.Take(missed+4*time.Second, pulse(title), sender)
	wantGroups(t, "once the pulse is back", m.Groups(nil, missed+4*time.Second), pulseGroup)
	sendDirectory(m, missed+4*time.Second, listing("film", 1, 8)) // it was still queued
	wantGroups(t, "after a late page", m.Groups(nil, missed+4*time.Second), pulseGroup)
}

func TestAMonitorFollowsATitleWithoutAPulseOnTheAnnounceGroup(t *testing.T) {
	title := named("film")
	m := catalog.NewMonitor(title, announceGroup, wire.Key{})
	m.Take(time.Minute, announcement(title), sender)
	wantGroups(t, "while it is announced", m.Groups(nil, time.Minute+900*ms), announceGroup)
}

func TestASuccessorIsGivenOutOnceAndThenFollowed(t *testing.T) {
	title := withPulse()
	title.Revision = wire.Revision(title.Marshal())
	replanned := withPulse()
	replanned.Scheme = "another"
	m := catalog.NewMonitor(title, announceGroup, wire.Key{})

	// The old head-end is heard again in between, so the first sighting does not count.
	m.Take(2*time.Second, announcement(replanned), sender)
	m.Take(2500*ms, pulse(title), sender)
	m.Take(4*time.Second, announcement(replanned), sender)
	if _, found := m.TakeSuccessor(4900*ms, false); found {
		t.Fatal("the successor was believed within a second")
	}

	successor, found := m.TakeSuccessor(5100*ms, false)
	if !found || successor.Scheme != "another" {
		t.Fatalf("found is %v, with the scheme %q", found, successor.Scheme)
	}
	if _, again := m.TakeSuccessor(5200*ms, false); again {
		t.Error("it was given out twice")
	}

	m.Adopt(5200*ms, successor)
	m.Take(time.Minute, pulse(replanned), sender)
	if m.Withdrawn(time.Minute+time.Second, 3*time.Second) {
		t.Error("the successor's pulse is not taken for the title's")
	}
}

func TestOnlyASealedPulseKeepsASealedTitleOnTheAir(t *testing.T) {
	key, _ := wire.ParseKey(wire.NewKeyText())
	title := withPulse()
	title.Revision = wire.Revision(title.Marshal())
	seal := wire.DatagramSeal(key, title.Content)
	for name, c := range map[string]struct {
		datagram  []byte
		withdrawn bool
	}{
		"a sealed pulse":    {datagram: seal.Datagram(nil, wire.Pulse(title.Content, title.Revision), nil)},
		"an unsealed pulse": {datagram: pulse(title), withdrawn: true},
		"a data datagram":   {datagram: seal.Datagram(nil, wire.Header{Content: title.Content, Position: title.Revision}, nil), withdrawn: true},
	} {
		m := catalog.NewMonitor(title, announceGroup, key)
		m.Take(time.Minute, c.datagram, sender)
		if got := m.Withdrawn(time.Minute, 3*time.Second); got != c.withdrawn {
			t.Errorf("after %s, withdrawn is %v", name, got)
		}
	}
}
