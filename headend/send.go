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

// Send broadcasts until ctx ends, and then returns nil. A title whose file
// changes is stopped; if none is left, Send returns why.
func (b *Broadcast) Send(ctx context.Context, transport Transport) error {
	for _, p := range b.programs {
		if err := CheckGroups(p.Plan); err != nil {
			return fmt.Errorf("title %q: %w", p.Title.Name, err)
		}
	}
	s := sender{Broadcast: b, transport: transport, source: sourceOf(transport), unchecked: map[*program]bool{}}
	s.monitor = monitor{counters: &b.counters, logger: b.config.Logger}
	now := time.Unix(0, int64(b.now()))
	for _, group := range b.carousel.Load().groups() {
		s.lanes = append(s.lanes, lane{cursor: b.Cursor(group, now), addr: group})
	}
	for _, f := range b.feeds {
		s.lanes = append(s.lanes, lane{cursor: b.Cursor(f.addr, now), addr: f.addr})
	}
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-timer.C:
		}
		next := s.round(b.now())
		if !slices.ContainsFunc(b.programs, func(p *program) bool { return !p.isStopped() }) {
			return fmt.Errorf("no title is left on the air: %w", *b.programs[0].stopped.Load())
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
	lanes     []lane
	// A round's datagrams wait in batch until their files are known not to have changed.
	batch     []batched
	memory    []byte
	unchecked map[*program]bool

	lastRound, placeChecked time.Duration
}

// lane paces one group with a token bucket.
type lane struct {
	cursor *Cursor
	addr   netip.AddrPort
	tokens time.Duration
	asleep bool // on demand, and nobody wants it
}

type batched struct {
	to         netip.AddrPort
	program    *program
	start, end int
}

// round sends what is due and returns when to send again.
func (s *sender) round(now time.Duration) time.Duration {
	elapsed := min(now-s.lastRound, maxLag)
	s.lastRound = now
	next := now + announceEvery
	for i := range s.lanes {
		l := &s.lanes[i]
		if !s.awake(l, now) {
			next = min(next, now+roundTime)
		} else if s.gather(l, now, elapsed); l.cursor.unix() <= now {
			next = min(next, now+hurriedRound)
		} else {
			next = min(next, max(l.cursor.unix(), now+roundTime))
		}
	}
	s.checkFiles(now)
	s.flush(now)
	s.counters.lastRound.Store(int64(now))
	return next
}

func (s *sender) awake(l *lane, now time.Duration) bool {
	wanted := !s.config.OnDemand || l.cursor.feed == nil || now <= time.Duration(l.cursor.feed.leasedUntil.Load())
	if wanted && l.asleep {
		l.cursor.seek(now - roundTime)
	}
	l.asleep = !wanted
	return wanted
}

func (s *sender) gather(l *lane, now, elapsed time.Duration) {
	c := l.cursor
	lag := now - c.unix()
	if s.monitor.lagged(now, lag); lag > maxLag {
		s.counters.skipped.Add(int64(lag / c.tick))
		c.seek(now)
	}
	burst := maxBurst
	if wasBehind := c.unix() <= now-elapsed; wasBehind && elapsed < maxLag {
		burst = max(burst, min(catchUpSpeed*elapsed, maxStarvedBurst))
	}
	l.tokens = min(l.tokens+catchUpSpeed*elapsed, max(burst, c.tick))
	for ; c.unix() <= now && l.tokens >= c.tick; l.tokens -= c.tick {
		if datagram, p := c.next(); datagram != nil {
			s.batch = append(s.batch, batched{l.addr, p, len(s.memory), len(s.memory) + len(datagram)})
			s.memory = append(s.memory, datagram...)
			if p != nil {
				s.unchecked[p] = true
			}
		}
	}
}

func (s *sender) checkFiles(now time.Duration) {
	for p := range s.unchecked {
		s.stop(p, p.Title.unchanged())
	}
	clear(s.unchecked)
	if now-s.placeChecked < placeCheckEvery {
		return
	}
	s.placeChecked = now
	for _, p := range s.programs {
		if p.Title.file != nil && !p.isStopped() {
			s.stop(p, p.Title.file.inPlace())
		}
	}
}

func (s *sender) flush(now time.Duration) {
	var queued tally
	for _, d := range s.batch {
		if !d.program.isStopped() {
			s.transport.Queue(d.to, s.memory[d.start:d.end])
			queued.datagrams, queued.bytes = queued.datagrams+1, queued.bytes+int64(d.end-d.start)
		}
	}
	s.batch, s.memory = s.batch[:0], s.memory[:0]
	if queued.datagrams > 0 {
		s.monitor.flushed(now, queued, s.transport.Flush())
		s.followSource()
	}
}

// followSource keeps the announced URLs on the address that boxes hear, which is the only one that they trust.
func (s *sender) followSource() {
	if source := sourceOf(s.transport); source != s.source {
		s.config.Logger.Warn("the interface's address has changed, and announced URLs follow it", "from", s.source, "to", source)
		s.announce(func(l links) links { return l.moved(s.source, source) })
		s.source = source
	}
}
