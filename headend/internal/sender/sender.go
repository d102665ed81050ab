package sender

import (
	"cmp"
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// ErrRemoved is why a program stopped that was taken off the air on purpose.
var ErrRemoved = errors.New("it was removed or replaced")

// Config is the part of headend.Config that decides what is sent. That type explains the fields.
type Config struct {
	Announce      netip.AddrPort
	URLs          URLs
	OnDemand      bool
	DirectoryOnly bool
	Key           wire.Key
	Logger        *slog.Logger
}

// Sender is the programs on the air. Any goroutine may call it. It is in charge of:
//   - the lineup, which it publishes afresh at each change (lineup.go);
//   - the clock;
//   - the send loop (send.go), and the counters and health that come of it (health.go).
type Sender struct {
	config  Config
	started time.Time
	lineup  atomic.Pointer[lineup]
	// outlastsPrograms says that programs come and go, so that having none is no reason to end.
	outlastsPrograms atomic.Bool
	counters         counters
	// leases counts those that were taken, and resumed is raised when one is for a group that was not being sent.
	leases  atomic.Int64
	resumed wakeup.Signal

	mu       sync.Mutex // held while a lineup is made, and guards what follows
	urls     URLs
	unlisted bool
}

// New makes a sender that has no programs, and so sends an empty directory.
func New(c Config) *Sender {
	s := &Sender{config: c, started: time.Now(), urls: c.URLs, resumed: wakeup.New()}
	s.publish(nil)
	return s
}

// OutlastPrograms has [Sender.Send] go on when no program is left.
func (s *Sender) OutlastPrograms() { s.outlastsPrograms.Store(true) }

// Programs are those of the present lineup, stopped ones included. The slice must not be changed.
func (s *Sender) Programs() []*Program { return s.lineup.Load().programs }

// ProgramByID finds a program by its [title.Title.ID], or returns nil.
func (s *Sender) ProgramByID(id string) *Program { return s.lineup.Load().byID[id] }

// AnnouncementByRevision finds the announcement of a running program, and returns its body or nil.
func (s *Sender) AnnouncementByRevision(revision uint64) []byte {
	for _, p := range s.Programs() {
		if m := p.metadata.Load(); m.revision() == revision && p.isRunning() {
			return m.announcement.Marshal()
		}
	}
	return nil
}

// CatalogRate is the bits a second of all that is sent besides data.
func (s *Sender) CatalogRate() float64 { return s.lineup.Load().carouselRate }

// Lineup is what is sent at present, as a listener for other head-ends needs it.
func (s *Sender) Lineup() groups.Lineup { return s.lineup.Load() }

// Put adds programs that have been given their groups, all at one instant. Each replaces and closes any of its name.
func (s *Sender) Put(added ...*Program) {
	s.mu.Lock()
	defer s.mu.Unlock()

	programs := slices.Clone(s.Programs())
	var replaced []*Program
	for _, p := range added {
		p.metadata.Store(s.newMetadata(p, p.Title))
		s.inheritLeases(p)

		i := slices.IndexFunc(programs, func(old *Program) bool { return old.Title.Name == p.Title.Name })
		if i < 0 {
			programs = append(programs, p)
		} else {
			replaced = append(replaced, programs[i])
			programs[i] = p
		}
	}

	s.publish(programs)
	for _, old := range replaced {
		old.retire()
	}
}

// inheritLeases keeps on-demand groups flowing, since the same film may be put again under its viewers.
func (s *Sender) inheritLeases(p *Program) {
	for _, group := range p.groups {
		if old := s.lineup.Load().dataGroups[group.addr]; old != nil {
			group.leasedUntil.store(old.leasedUntil.load())
		}
	}
}

// Remove takes a program off the air and closes it.
func (s *Sender) Remove(p *Program) {
	s.mu.Lock()
	defer s.mu.Unlock()

	others := slices.DeleteFunc(slices.Clone(s.Programs()), func(other *Program) bool { return other == p })
	s.publish(others)
	p.retire()
}

// Stop silences a program for good, because of a fault. It stays among the programs, so that the fault is reported.
func (s *Sender) Stop(p *Program, cause error) {
	if !p.stop(cause) {
		return
	}

	if !p.Supervised {
		s.config.Logger.Error("stopped a title; start again to broadcast what the file holds now", "title", p.Title.Name, "error", cause)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.publish(s.Programs()) // for the directory, which no longer lists it
}

// SetGuide has a program send the guide of a later copy of its title.
func (s *Sender) SetGuide(p *Program, t *title.Title) {
	s.mu.Lock()
	defer s.mu.Unlock()

	p.metadata.Store(s.newMetadata(p, t))
	s.publish(s.Programs())
}

// SetUnlisted says whether the directory tells boxes that there are titles which no directory lists.
func (s *Sender) SetUnlisted(unlisted bool) {
	s.mu.Lock()
	defer s.mu.Unlock()

	if s.unlisted != unlisted {
		s.unlisted = unlisted
		s.publish(s.Programs())
	}
}

// moveURLs changes the announced URLs that name one address to name another.
func (s *Sender) moveURLs(from, to netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()

	s.urls = s.urls.moved(from, to)
	for _, p := range s.Programs() {
		p.metadata.Store(s.newMetadata(p, p.metadata.Load().title))
	}
	s.publish(s.Programs())
}

// Lease has one of a program's announced groups sent for at least a time from now.
// The state is one instant for each group, whatever the audience.
func (s *Sender) Lease(p *Program, group int, length time.Duration) {
	now := s.now()
	wasSent := s.isWanted(p.groups[group], now)
	p.groups[group].leasedUntil.raise(now.add(length))

	s.leases.Add(1)
	if !wasSent {
		s.resumed.Raise()
	}
}

// isWanted reports that a data group is sent all the time, or that some box has a lease on it.
func (s *Sender) isWanted(group *dataGroup, now instant) bool {
	return !s.config.OnDemand || now <= group.leasedUntil.load()
}

// Close closes the programs' parity files, and returns the first error. The titles stay open.
func (s *Sender) Close() (err error) {
	for _, p := range s.Programs() {
		err = cmp.Or(err, p.Close())
	}
	return err
}

// now is Unix time as it was at the start, carried on by the monotonic clock,
// so that viewers do not notice when the wall clock is stepped.
func (s *Sender) now() instant { return instantOf(s.started).add(time.Since(s.started)) }
