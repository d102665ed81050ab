package headend

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

const (
	// roundTime gathers the packets of all groups into few system calls.
	roundTime = 3 * time.Millisecond
	// hurriedRound is the round while a group is behind.
	hurriedRound = 500 * time.Microsecond
	// longestRound bounds the wait for a new title's first datagram.
	longestRound = 20 * time.Millisecond
	// maxBurst is the most of a group that is sent back to back.
	maxBurst = 5 * time.Millisecond
	// maxStarvedBurst replaces it when the sender is held up again before it has
	// caught up, as on a busy machine, where short bursts would fall ever further behind.
	maxStarvedBurst = 100 * time.Millisecond
	// catchUpSpeed bounds the rate of a group that is behind.
	catchUpSpeed = 2
	// maxLag is how far behind a group may fall before it jumps to the present.
	maxLag = 2 * time.Second
	// placeCheckEvery is how often each file's name is looked up again.
	placeCheckEvery = time.Second
)

// Send broadcasts until ctx ends, and then returns nil. A title whose file changes is stopped. If
// none is left, Send returns why, unless titles come and go. Files are read ahead on other
// goroutines, several reads at a time, so a slow or hung one holds up only its own title.
func (b *Broadcast) Send(ctx context.Context, transport Transport) error {
	for _, p := range b.programs() {
		if err := CheckGroups(p.Plan); err != nil {
			return fmt.Errorf("title %q: %w", p.Title.Name, err)
		}
	}
	s := sender{Broadcast: b, transport: transport, source: sourceOf(transport)}
	s.monitor = monitor{counters: &b.counters, logger: b.config.Logger}
	defer s.finish()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-timer.C:
		}
		next := s.round(b.now())
		if programs := s.sending.programs; !b.live.Load() && !slices.ContainsFunc(programs, func(p *program) bool { return !p.isStopped() }) {
			return fmt.Errorf("no title is left on the air: %w", *programs[0].stopped.Load())
		}
		// Without a pause after a slow round, a group's burst would run into its next.
		timer.Reset(max(next-b.now(), hurriedRound))
	}
}

type sender struct {
	*Broadcast
	transport Transport
	source    netip.Addr
	monitor   monitor
	sending   *lineup
	lanes     []*lane
	queued    tally // in this round

	lastRound, filesChecked time.Duration
}

// lane paces one group with a token bucket.
type lane struct {
	source
	cursor *Cursor
	tokens time.Duration
	asleep bool // nobody wants it, or it has nothing to send
}

// source is a cursor, or a read-ahead in front of one.
type source interface {
	unix() time.Duration
	seek(unix time.Duration)
	// ready reports whether next may be called.
	ready(now time.Duration) bool
	next() []byte
	// rest frees what is held. A seek starts again.
	rest()
}

func (*Cursor) ready(time.Duration) bool { return true }
func (*Cursor) rest()                    {}

// round sends what is due and returns when to send again.
func (s *sender) round(now time.Duration) time.Duration {
	if latest := s.lineup.Load(); latest != s.sending {
		s.follow(latest, now)
	}
	// In a capture, what a pause makes the sender skip looks like loss. Another source port tells them apart.
	if socket, ok := s.transport.(interface{ Renew() }); ok && s.lastRound != 0 && now-s.lastRound > maxLag/2 {
		socket.Renew()
	}
	elapsed := min(now-s.lastRound, maxLag)
	s.lastRound = now
	next := now + longestRound
	for _, l := range s.lanes {
		if !s.awake(l, now) {
			next = min(next, now+roundTime)
		} else if s.gather(l, now, elapsed); l.unix() <= now && l.ready(now) {
			next = min(next, now+hurriedRound)
		} else {
			next = min(next, max(l.unix(), now+roundTime))
		}
	}
	if s.queued.datagrams > 0 {
		s.monitor.flushed(now, s.queued, s.transport.Flush())
		s.queued = tally{}
		s.followSource()
	}
	s.checkFiles(now)
	s.counters.lastRound.Store(int64(now))
	return next
}

// follow takes up a lineup. A group that it leaves as it was keeps its lane, and so its place.
func (s *sender) follow(latest *lineup, now time.Duration) {
	old := make(map[netip.AddrPort]*lane, len(s.lanes))
	for _, l := range s.lanes {
		old[l.cursor.group] = l
	}
	s.sending, s.lanes = latest, make([]*lane, 0, len(latest.groups))
	for _, group := range latest.groups {
		l := old[group]
		if l != nil && l.cursor.feed == latest.feeds[group] {
			l.cursor.follow(latest, min(l.unix(), now))
			delete(old, group)
		} else {
			c := s.cursorIn(latest, group, now)
			if l = (&lane{source: c, cursor: c}); c.feed != nil && slices.ContainsFunc(c.feed.programs, (*program).onDisk) {
				l.source = newReadAhead(c)
			}
		}
		s.lanes = append(s.lanes, l)
	}
	for _, l := range old {
		l.rest()
	}
}

func (s *sender) awake(l *lane, now time.Duration) bool {
	f := l.cursor.feed
	wanted := f == nil || (!s.config.OnDemand || now <= time.Duration(f.leasedUntil.Load())) && f.flows(now)
	if wanted && l.asleep {
		l.seek(now - roundTime)
	} else if !wanted && !l.asleep {
		l.rest()
	}
	l.asleep = !wanted
	return wanted
}

func (s *sender) gather(l *lane, now, elapsed time.Duration) {
	tick, lag := l.cursor.tick, now-l.unix()
	if s.monitor.lagged(now, lag); lag > maxLag {
		s.counters.skipped.Add(int64(lag / tick))
		l.seek(now)
	}
	burst := maxBurst
	if wasBehind := l.unix() <= now-elapsed; wasBehind && elapsed < maxLag {
		burst = max(burst, min(catchUpSpeed*elapsed, maxStarvedBurst))
	}
	l.tokens = min(l.tokens+catchUpSpeed*elapsed, max(burst, tick))
	for ; l.unix() <= now && l.tokens >= tick && l.ready(now); l.tokens -= tick {
		if datagram := l.next(); datagram != nil {
			s.transport.Queue(l.cursor.group, datagram)
			s.queued.datagrams, s.queued.bytes = s.queued.datagrams+1, s.queued.bytes+int64(len(datagram))
		}
	}
}

// checkFiles has each file's name looked up again, and logs files that hang and return.
func (s *sender) checkFiles(now time.Duration) {
	if now-s.filesChecked < placeCheckEvery {
		return
	}
	s.filesChecked = now
	for _, p := range s.sending.programs {
		if hung := p.disk.hung(now); p.disk.reported.Swap(hung) != hung && hung {
			s.config.Logger.Warn("a title's file does not answer; the title is silent until it does", "title", p.Title.Name)
		}
		if p.Title.file != nil && !p.isStopped() && !p.disk.lookingUp.Swap(true) {
			go func() {
				defer p.disk.lookingUp.Store(false)
				s.stop(p, p.Title.file.inPlace())
			}()
		}
	}
}

// finish waits for the reads in progress, since the caller may close the titles next. It does not outwait a hung one.
func (s *sender) finish() {
	for _, l := range s.lanes {
		l.rest()
	}
	reading := func(p *program) bool { return p.disk.jobs.Load() > 0 && !p.disk.hung(s.now()) }
	for end := s.now() + hungAfter; s.now() < end && slices.ContainsFunc(s.programs(), reading); {
		time.Sleep(time.Millisecond)
	}
}

// followSource keeps the announced URLs on the address that boxes hear, which is the only one that they trust.
func (s *sender) followSource() {
	if source := sourceOf(s.transport); source != s.source {
		s.config.Logger.Warn("the interface's address has changed, and announced URLs follow it", "from", s.source, "to", source)
		s.change(func() {
			s.links = s.links.moved(s.source, source)
			for _, p := range s.programs() {
				s.edit(p, p.edition.Load().title)
			}
		})
		s.source = source
	}
}
