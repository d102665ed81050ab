package receiver

import "time"

// run is the stream's one goroutine. It runs the loaders in turn, and sleeps
// for as long as the deadlines and the sockets' queues allow.
func (s *Stream) run() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-timer.C:
		case <-s.pollNow:
		case <-s.ctx.Done():
			s.closeErr = s.release()
			return
		}
		timer.Reset(s.poll() - s.clock.now())
	}
}

// await blocks the reader until there may be something to read, or until a time.
func (s *Stream) await(until time.Duration) {
	if world := s.clock.world; world != nil {
		select {
		case <-s.pollNow:
			s.poll()
		default:
			world.Sleep(max(min(until, s.nextPoll)-s.clock.now(), 0))
			if s.nextPoll <= until {
				s.poll()
			}
		}
		return
	}
	var alarm <-chan time.Time
	if until != never {
		s.displayer.timer.Reset(until - s.clock.now())
		alarm = s.displayer.timer.C
	}
	select {
	case <-alarm:
	case <-s.readable:
	case <-s.ctx.Done():
	}
}

// poll does one round of everything but reading, and returns when the next is due.
func (s *Stream) poll() time.Duration {
	s.mu.Lock()
	s.nextPoll = never
	if s.failure == nil {
		s.step()
	}
	if s.failure != nil {
		s.leaveAll(s.clock.now())
	}
	if s.failure != nil || s.playback.state >= Playing && s.buffer.frontier > s.buffer.demux.Playhead() {
		signal(s.readable)
	}
	next, jobs := s.nextPoll, s.jobs
	s.jobs = nil
	s.mu.Unlock()

	for _, job := range jobs {
		if s.clock.world != nil {
			job()
		} else {
			s.workers.Go(job)
		}
	}
	return next
}

// step drains before it judges, so a byte that reached the box in time never counts as late.
func (s *Stream) step() {
	now := s.clock.now()
	s.drain()
	s.buffer.tidy(now - s.polledAt)
	s.stats.PeakBuffer = max(s.stats.PeakBuffer, s.buffer.bytes())
	s.watch.follow(now)
	s.updateTimeline(now)
	s.updatePlayback(now)
	s.updateMemberships(now)
	s.updateRepair(now)
	s.updateLeases(now)
	s.checkSilence(now)
	s.pollBy(now + s.interval)
	s.nextPoll = max(s.nextPoll, now+min(fastPoll, s.interval))
	s.polledAt = now
}

// pollBy asks for the next round no later than t.
func (s *Stream) pollBy(t time.Duration) { s.nextPoll = min(s.nextPoll, t) }

// drain empties every socket, and sets the interval by the fullest.
func (s *Stream) drain() {
	var fill float64
	for _, l := range s.loaders {
		if l.socket != nil {
			backlog := l.drain()
			fill = max(fill, backlog.Fill)
			s.stats.KernelDrops += backlog.Dropped
		}
	}
	s.interval = nextInterval(s.interval, s.clock.now()-s.polledAt, fill)
}

// nextInterval follows a drain that came after elapsed and found that share of a queue in use.
func nextInterval(interval, elapsed time.Duration, fill float64) time.Duration {
	switch {
	case fill > highFill:
		return max(interval/2, minPoll)
	case fill < lowFill && elapsed >= interval:
		return min(interval+interval/8, slowPoll)
	}
	return interval
}
