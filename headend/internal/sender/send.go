package sender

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
	// pathCheckEvery is how often each file's path is looked up again.
	pathCheckEvery = time.Second
)

// Transport is the part of headend.Transport that sending needs.
type Transport interface {
	Queue(to netip.AddrPort, datagram []byte)
	Flush() error
}

// sourceAddress is the address that a transport sends from, if it says.
func sourceAddress(t Transport) netip.Addr {
	if addressed, ok := t.(interface{ Source() netip.Addr }); ok {
		return addressed.Source()
	}
	return netip.Addr{}
}

// Send broadcasts until ctx ends, and then returns nil. If every program
// has stopped it returns why, unless [Sender.OutlastPrograms] was called.
func (s *Sender) Send(ctx context.Context, transport Transport) error {
	for _, p := range s.Programs() {
		if err := CheckGroups(p.Plan); err != nil {
			return fmt.Errorf("title %q: %w", p.Title.Name, err)
		}
	}

	loop := sendLoop{
		sender: s, transport: transport, address: sourceAddress(transport),
		monitor: monitor{counters: &s.counters, logger: s.config.Logger},
	}
	defer loop.finish()

	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-timer.C:
		case <-s.resumed:
		}

		next := loop.round(s.now())
		if err := loop.checkProgramsLeft(); err != nil {
			return err
		}
		// Without a pause after a slow round, a group's burst would run into its next.
		timer.Reset(max(next.sub(s.now()), hurriedRound))
	}
}

// sendLoop is the state of one call of Send. It works in rounds, and touches no disk.
type sendLoop struct {
	sender    *Sender
	transport Transport
	address   netip.Addr // that the transport sends from
	monitor   monitor

	lineup *lineup
	pacers []*pacer // one for each group of the lineup
	// restsUntil has, for each pacer, when it next needs a round. A library on demand has
	// thousands that need none, and a list of their own is far quicker to look through.
	restsUntil []instant
	// leases is the sender's count of them when the pacers were last woken.
	leases int64
	queued traffic // in this round

	lastRound, lastPathCheck instant
}

// round sends what is due, and returns when to send again.
func (l *sendLoop) round(now instant) instant {
	if latest := l.sender.lineup.Load(); latest != l.lineup {
		l.follow(latest, now)
	}
	l.renewAfterPause(now)
	l.lastRound = now
	if leases := l.sender.leases.Load(); leases != l.leases {
		l.leases = leases
		clear(l.restsUntil)
	}

	next := now.add(longestRound)
	for i, rest := range l.restsUntil {
		if now < rest {
			next = min(next, max(rest, now.add(roundTime)))
		} else {
			next = min(next, l.serve(i, now))
		}
	}

	if l.queued.datagrams > 0 {
		l.monitor.flushed(now, l.queued, l.transport.Flush())
		l.queued = traffic{}
		l.followAddress()
	}

	l.checkFiles(now)
	l.sender.counters.lastRound.store(now)
	return next
}

// serve gives a pacer its round, and returns when it wants the next.
func (l *sendLoop) serve(i int, now instant) (next instant) {
	p := l.pacers[i]
	data := p.cursor.data
	isWanted := data == nil || l.sender.isWanted(data, now)
	isReadable := data == nil || data.isReadable(now)
	p.setPaused(!isWanted || !isReadable, now)
	if !p.paused {
		l.queueDue(p, now)
	}

	// A data group that is wanted takes part in every round, since it reads ahead.
	next = p.nextRound(now)
	switch {
	case !isWanted:
		next = never
		l.restsUntil[i] = never // or until a box asks for a lease
	case data == nil:
		l.restsUntil[i] = p.nextTake()
	}
	return next
}

// follow takes up a lineup. A group that has the same data as before keeps its pacer, and so its place.
func (l *sendLoop) follow(latest *lineup, now instant) {
	unused := make(map[netip.AddrPort]*pacer, len(l.pacers))
	for _, p := range l.pacers {
		unused[p.cursor.addr] = p
	}

	l.lineup = latest
	l.pacers = make([]*pacer, 0, len(latest.addrs))
	for _, addr := range latest.addrs {
		p := unused[addr]
		if p != nil && p.cursor.data == latest.dataGroups[addr] {
			p.cursor.follow(latest, min(p.due(), now))
			delete(unused, addr)
		} else {
			p = newPacer(l.sender.cursorIn(latest, addr, now))
		}
		l.pacers = append(l.pacers, p)
	}
	l.restsUntil = make([]instant, len(l.pacers))

	for _, p := range unused {
		p.release()
	}
}

// renewAfterPause has the transport take another source port if the loop was held up for long.
// In a capture, what a pause makes the sender skip would otherwise look like loss on the network.
func (l *sendLoop) renewAfterPause(now instant) {
	if l.lastRound == 0 || now.sub(l.lastRound) <= maxLag/2 {
		return
	}
	if socket, ok := l.transport.(interface{ Renew() }); ok {
		socket.Renew()
	}
}

// queueDue gives the transport what a group may send in this round.
func (l *sendLoop) queueDue(p *pacer, now instant) {
	lag := now.sub(p.due())
	l.monitor.lagged(now, lag)
	if lag > maxLag {
		l.sender.counters.skipped.Add(int64(lag / p.cursor.tick))
		p.seek(now)
	}

	p.refill(now)
	for p.mayTake(now) {
		if datagram := p.take(); datagram != nil {
			l.transport.Queue(p.cursor.addr, datagram)
			l.queued.datagrams++
			l.queued.bytes += int64(len(datagram))
		}
	}
}

// followAddress keeps the announced URLs on the address that boxes hear, which is the only one that they trust.
func (l *sendLoop) followAddress() {
	address := sourceAddress(l.transport)
	if address == l.address {
		return
	}

	l.sender.config.Logger.Warn("the interface's address has changed, and announced URLs follow it", "from", l.address, "to", address)
	l.sender.moveURLs(l.address, address)
	l.address = address
}

// checkFiles logs each file that has begun to hang, and has each one's path looked up again, if that is due.
func (l *sendLoop) checkFiles(now instant) {
	if now.sub(l.lastPathCheck) < pathCheckEvery {
		return
	}
	l.lastPathCheck = now

	for _, p := range l.lineup.programs {
		isHung := p.reads.isHung(now)
		wasHung := p.reads.loggedHung.Swap(isHung)
		if isHung && !wasHung {
			l.sender.config.Logger.Warn("a title's file does not answer; the title is silent until it does", "title", p.Title.Name)
		}

		// While nobody watches a library's title, that library's own scans are enough.
		isIdle := p.Supervised && !slices.ContainsFunc(p.groups, func(g *dataGroup) bool { return l.sender.isWanted(g, now) })
		if p.Title.HasFile() && p.isRunning() && !isIdle {
			l.sender.startPathCheck(p)
		}
	}
}

// startPathCheck stops a program if its file has been moved or replaced.
// The look-up may hang, so it has a goroutine of its own, and only one at a time.
func (s *Sender) startPathCheck(p *Program) {
	if !p.reads.checkingPath.CompareAndSwap(false, true) {
		return
	}

	go func() {
		defer p.reads.checkingPath.Store(false)
		if err := p.Title.CheckInPlace(); err != nil {
			s.Stop(p, err)
		}
	}()
}

// checkProgramsLeft returns why sending must end, or nil. Only a sender that outlasts its programs may have none.
func (l *sendLoop) checkProgramsLeft() error {
	programs := l.lineup.programs
	if l.sender.outlastsPrograms.Load() || slices.ContainsFunc(programs, (*Program).isRunning) {
		return nil
	}
	return fmt.Errorf("no title is left on the air: %w", programs[0].StopCause())
}

// finish waits for the reads in progress, since the caller may close the titles next. It does not wait for a hung one.
func (l *sendLoop) finish() {
	for _, p := range l.pacers {
		p.release()
	}

	s := l.sender
	isBeingRead := func(p *Program) bool { return p.reads.jobs.Load() > 0 && !s.IsHung(p) }
	giveUp := s.now().add(HungAfter)
	for s.now() < giveUp && slices.ContainsFunc(s.Programs(), isBeingRead) {
		time.Sleep(time.Millisecond)
	}
}
