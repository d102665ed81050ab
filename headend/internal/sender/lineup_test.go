package sender_test

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// groupsOf has a program's data groups, and then its home and pulse groups.
func groupsOf(p *sender.Program) []netip.AddrPort {
	a := p.Announcement()
	return append(p.Groups(), a.Home, a.Pulse)
}

// checkOnAir wants each of a program's groups to carry it, and nothing else.
func checkOnAir(t *testing.T, traffic ht.Traffic, p *sender.Program) {
	t.Helper()
	isOther := func(d ht.Datagram) bool { return d.Content != p.Announcement().Content }
	for _, group := range groupsOf(p) {
		if len(traffic[group]) == 0 {
			t.Errorf("%v of %s is silent", group, p.Title.Name)
		}
		if slices.ContainsFunc(traffic[group], isOther) {
			t.Errorf("%v of %s has other content", group, p.Title.Name)
		}
	}
}

func checkOffAir(t *testing.T, traffic ht.Traffic, p *sender.Program) {
	t.Helper()
	isIt := func(d ht.Datagram) bool { return d.Content == p.Announcement().Content }
	for group, sent := range traffic {
		if slices.ContainsFunc(sent, isIt) {
			t.Errorf("%s is still sent on %v", p.Title.Name, group)
		}
	}
}

func TestProgramsComeAndGoWithoutDisturbingOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const while = 330 * time.Millisecond // in which every group has a datagram
		s := newSender(t, sender.Config{})
		steady := s.put(brief("steady", ""))
		began := time.Now()
		defer s.start()()
		s.during(while)

		first := s.put(brief("a", "first"))
		traffic := s.during(while)
		checkOnAir(t, traffic, first)
		if names := listed(traffic); names != "steady a" {
			t.Errorf("with a title added, the directory has %q", names)
		}

		second := s.put(brief("a", "second"))
		traffic = s.during(while)
		checkOnAir(t, traffic, second)
		checkOffAir(t, traffic, first)
		if names := listed(traffic); names != "steady a" {
			t.Errorf("with a title replaced, the directory has %q", names)
		}

		s.Remove(second)
		traffic = s.during(while)
		checkOffAir(t, traffic, second)
		if names := listed(traffic); names != "steady" {
			t.Errorf("with a title removed, the directory has %q", names)
		}

		for _, gone := range []*sender.Program{first, second} {
			if cause := gone.StopCause(); !errors.Is(cause, sender.ErrRemoved) {
				t.Errorf("a title that has gone was stopped by %v", cause)
			}
			if s.ProgramByID(gone.Title.ID()) != nil {
				t.Error("a title that has gone can still be asked for")
			}
		}
		for _, group := range groupsOf(steady) {
			checkFollows(t, s.recorder.Traffic()[group], s.Cursor(group, began), time.Now(), ht.OnTime)
		}
		if err := s.Health(); err != nil {
			t.Errorf("health is %v", err)
		}
	})
}

func TestWithNoTitleOnlyTheDirectoryIsSentAndTheFirstStartsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(t, sender.Config{})
		defer s.start()()
		traffic := s.during(time.Second + time.Millisecond)
		if len(traffic) != 1 || listed(traffic) != "" {
			t.Fatalf("%d groups are sent, and the directory has %q", len(traffic), listed(traffic))
		}

		group := s.put(brief("a", "")).Announcement().Reception.Groups[0]
		if len(s.during(25*time.Millisecond + group.Tick)[group.Addr]) == 0 {
			t.Error("the title waits for the directory's next round")
		}
	})
}

func TestAStoppedProgramLeavesTheAirAndIsAFaultUnlessSupervised(t *testing.T) {
	for _, supervised := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			s := newSender(t, sender.Config{})
			stopped := s.put(brief("a", ""))
			other := s.put(brief("b", ""))
			stopped.Supervised = supervised
			defer s.start()()
			s.during(100 * time.Millisecond)

			s.Stop(stopped, title.ErrChanged)
			s.Stop(stopped, errors.New("a later fault"))
			<-stopped.Stopped()
			traffic := s.during(time.Second)
			checkOffAir(t, traffic, stopped)
			checkOnAir(t, traffic, other)
			if names := listed(traffic); names != "b" {
				t.Errorf("the directory has %q", names)
			}

			want, logged := title.ErrChanged, 1
			if supervised {
				want, logged = nil, 0
			}
			if _, fault := s.Status(stopped); !errors.Is(fault, want) {
				t.Errorf("supervised %v: the title's fault is %v", supervised, fault)
			}
			if err := s.Health(); !errors.Is(err, want) {
				t.Errorf("supervised %v: health is %v", supervised, err)
			}
			s.log.check(t, "stopped a title", logged)
		})
	}
}

func TestTheDirectorySaysWhetherThereAreUnlistedTitles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(t, sender.Config{})
		defer s.start()()
		for _, unlisted := range []bool{false, true, true, false} {
			s.SetUnlisted(unlisted)
			if got := lastPage(s.during(time.Second)).Unlisted; got != unlisted {
				t.Errorf("set to %v, the directory says %v", unlisted, got)
			}
		}
	})
}

func TestDirectoryOnlyLeavesTheAnnounceGroupSilent(t *testing.T) {
	for _, only := range []bool{false, true} {
		s := newSender(t, sender.Config{DirectoryOnly: only})
		s.put(brief("a", ""))
		if silent := s.Cursor(wire.DefaultAnnounceGroup(), time.Unix(0, 0)) == nil; silent != only {
			t.Errorf("directory only %v: silent is %v", only, silent)
		}
	}
}

func TestTheLineupTellsAListenerWhatIsOurs(t *testing.T) {
	s := newSender(t, sender.Config{})
	var want []groups.OwnTitle
	for _, name := range []string{"a", "b"} {
		a := s.put(brief(name, "")).Announcement()
		want = append(want, groups.OwnTitle{Name: name, SHA256: a.SHA256, Content: a.Content, Revision: a.Fragments()[0].Header.Position})
	}

	if got := slices.Collect(s.Lineup().Titles()); !slices.Equal(got, want) {
		t.Errorf("the titles are %v, want %v", got, want)
	}
	if got := s.Lineup().TitlesOn(s.Programs()[1].Groups()[0]); !slices.Equal(got, want[1:]) {
		t.Errorf("the second title's group has %v", got)
	}
	if got := s.Lineup().TitlesOn(directoryGroup()); got != nil {
		t.Errorf("the directory's group has %v", got)
	}
}

func TestALeaseIsNeverShortenedAndOutlastsItsProgram(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(t, sender.Config{OnDemand: true, URLs: sender.URLs{Handler: "http://192.0.2.1"}})
		p := s.put(brief("a", ""))
		group := p.Announcement().Reception.Groups[1]
		defer s.start()()
		s.during(time.Second)

		asked := time.Now()
		s.Lease(p, 1, 2*time.Second)
		s.Lease(p, 1, time.Millisecond)
		s.during(time.Second)
		p = s.put(brief("a", ""))
		if sending, _ := s.Status(p); sending != 1 {
			t.Errorf("under the lease, %d groups count as sent", sending)
		}

		s.during(2 * time.Second)
		sent := s.recorder.Traffic()[group.Addr]
		if waited := sent[0].At.Sub(asked); waited > group.Tick+ht.OnTime {
			t.Errorf("the first packet took %v", waited)
		}
		if lasted := sent[len(sent)-1].At.Sub(asked); (lasted - 2*time.Second).Abs() > group.Tick+ht.OnTime {
			t.Errorf("a lease of two seconds lasted %v", lasted)
		}
		if sending, _ := s.Status(p); sending != 0 {
			t.Errorf("after the lease, %d groups count as sent", sending)
		}
	})
}
