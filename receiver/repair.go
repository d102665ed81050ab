package receiver

import (
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// repairLead is how early a stream fetches when it has reason to doubt the
	// broadcast. Each adds up to repairBatch at random, so that boxes do not ask in step.
	repairLead = 1200 * time.Millisecond
	// repairBatch is how much more it asks for at a time, so that ranges merge.
	repairBatch = 400 * time.Millisecond
	// doubtFor is how long one overdue packet casts doubt on the broadcast.
	doubtFor = 10 * time.Second
	// doubtAfter is the silence that does the same.
	doubtAfter = 250 * time.Millisecond
	// mergeGap is the most held packets fetched again to save a request.
	mergeGap = 4
	// maxRange and maxFetches bound the memory and connections of repair.
	maxRange   = 256
	maxFetches = 4
)

// repair fetches what is about to be due, is missing, and cannot be rebuilt.
//
// A just-in-time block is incomplete until shortly before its deadline even on
// a clean network. So it fetches early only on evidence, and otherwise only
// once the broadcast is overdue.
type repair struct {
	backoff
	source      *repairSource // nil without repair
	witness     witness
	lead        time.Duration
	doubtUntil  time.Duration
	succeededAt time.Duration
	// planned is the first data packet that no request covers.
	planned  int
	queue    []span
	fetching int
	dropped  int64 // the buffer's count when planned was last right
}

// replan forgets the requests that have not started, and what they were to cover.
func (r *repair) replan() { r.planned, r.queue = 0, r.queue[:0] }

// witness is a data packet from the broadcast, with which to check that the repair server has the same file.
type witness struct {
	packet  int
	payload []byte
}

// noteWitness keeps the first data packet that is offered.
func (r *repair) noteWitness(geometry *wire.Geometry, coded int, payload []byte) {
	if r.source == nil || r.witness.payload != nil {
		return
	}
	if block := geometry.OfCoded(coded); coded-block.Coded < block.Data {
		r.witness = witness{block.FirstData + coded - block.Coded, slices.Clone(payload)}
	}
}

func (r *repair) doubt(now time.Duration) { r.doubtUntil = now + doubtFor }

func (s *Stream) updateRepair(now time.Duration) {
	r, b := &s.repair, s.buffer
	if r.source == nil || s.playback.state == Waiting && !s.timeline.known && !s.playback.hurry {
		return
	}
	if now < r.retryAt {
		s.pollBy(r.retryAt)
		return
	}
	if r.dropped != b.dropped && r.fetching == 0 && len(r.queue) == 0 {
		r.dropped, r.planned = b.dropped, 0
	}
	position := now - s.playback.zero
	if s.playback.state == Waiting && s.playback.hurry {
		position = b.due(b.demux.Playhead())
	}
	if next := max(r.planned, b.frontier); b.keeps(next) {
		if b.blockDue(next) <= position+s.title.a.Reception.Margin/2 && next == b.frontier {
			r.doubt(now)
		}
		if b.blockDue(next) <= position+r.lead && s.inDoubt(now, next) {
			s.planRanges(next, min(b.curve.DueBy(position+r.lead+repairBatch), b.demux.Playhead()+b.sureRoom()))
		}
	}
	for len(r.queue) > 0 && r.fetching < maxFetches && (r.failures == 0 || r.fetching == 0) {
		wanted, source, witness := r.queue[0], r.source, r.witness
		r.queue = slices.Delete(r.queue, 0, 1)
		r.fetching++
		s.jobs = append(s.jobs, func() { s.fetch(source, wanted, witness) })
	}
}

// inDoubt reports whether there is evidence that the broadcast will not bring a packet in time.
func (s *Stream) inDoubt(now time.Duration, packet int) bool {
	ahead := s.playback.zero < s.broadcastZero(now)-fastPoll
	if ahead || now < s.repair.doubtUntil || s.buffer.dropped > 0 {
		return true
	}
	return slices.ContainsFunc(s.loaders, func(l *loader) bool {
		return l.wanted && l.carries(packet) && (l.losses.heavy || l.everHeard && l.silent(now, doubtAfter, l.group.Tick))
	})
}

// planRanges queues requests for just enough of the packets from first to end-1 to play them.
func (s *Stream) planRanges(first, end int) {
	r, b := &s.repair, s.buffer
	for first < end && b.keeps(first) {
		block := b.geometry.OfData(first)
		for short := b.shortOf(block); short > 0; short-- {
			if first = b.demux.NextMissing(first); first >= block.DataEnd() {
				break
			}
			if last := len(r.queue) - 1; last >= 0 && first-r.queue[last].end <= mergeGap && first >= r.queue[last].end && first-r.queue[last].first < maxRange {
				r.queue[last].end = first + 1
			} else {
				r.queue = append(r.queue, span{first, first + 1})
			}
			first++
		}
		first = block.DataEnd()
	}
	r.planned = first
}

// fetch runs one request, outside the stream's lock.
func (s *Stream) fetch(source *repairSource, wanted span, w witness) {
	var payloads [][]byte
	err := source.compare(s.ctx, w)
	if err == nil {
		payloads, err = source.fetch(s.ctx, wanted)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	defer signal(s.pollNow)
	r, now := &s.repair, s.clock.now()
	r.fetching--
	if s.ctx.Err() != nil || source != r.source {
		return
	}
	if err != nil {
		r.replan()
		s.stats.RepairErrors++
		if r.failures == 0 {
			s.config.Logger.Warn("repair failed", "error", err)
		}
		r.fail(now, err, s.random)
		return
	}
	if r.succeededAt = now; now >= r.retryAt { // or a request beside this one was turned away
		r.backoff = backoff{}
	}
	s.loadRepaired(wanted, payloads)
	bytes := min(s.title.bytes(wanted.end), s.title.Size()) - s.title.bytes(wanted.first)
	s.stats.RepairedBytes += bytes
	s.emit(Event{Kind: EventRepaired, At: now, Offset: s.title.bytes(wanted.first), Bytes: bytes})
}

func (s *Stream) loadRepaired(wanted span, payloads [][]byte) {
	b := s.buffer
	var block wire.Block
	for packet := wanted.first; packet < wanted.end; packet++ {
		if packet >= block.DataEnd() {
			block = b.geometry.OfData(packet)
		}
		if b.demux.Has(packet) {
			continue
		}
		outcome, err := b.loadData(block, packet, payloads[packet-wanted.first])
		if err != nil {
			s.fail(err)
		}
		if outcome == 0 { // no room: ask again once there may be
			s.repair.replan()
			s.repair.retryAt = max(s.repair.retryAt, s.clock.now()+slowPoll)
			return
		}
		s.marks.repaired.mark(packet, b.packets)
	}
}
