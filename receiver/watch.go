package receiver

import (
	"cmp"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// goneAfter is how long a broadcast must be unheard before another of the same name is
// noticed, and how long again before that is believed: an outage silences both.
const goneAfter = time.Second

// watch listens to the announcements during a viewing, for a head-end that comes
// back different. It believes nothing while the broadcast in use is still there,
// so neither a standby head-end nor a forged announcement disturbs a viewer.
type watch struct {
	membership
	stream   *Stream
	heard    announcements
	tuned    bool
	revision uint64
	// announcedAt is when the title in use was last announced, if announced.
	announcedAt time.Duration
	announced   bool
	// successor was announced under the same name since then, first at successorAt.
	successor   Title
	successorAt time.Duration
}

func (w *watch) init(s *Stream) {
	w.stream, w.heard.opener.Key = s, s.config.Key
	w.revision, w.announced = cmp.Or(s.title.revision, wire.Revision(s.title.a.Marshal())), s.title.revision != 0
	w.membership = membership{target: Group{Addr: s.config.Announce, Source: s.config.Source, QueueSize: announceQueue}, deliver: w.take}
}

// stayTuned keeps the announce group joined while it is wanted.
func (w *watch) stayTuned(now time.Duration, wanted bool) {
	switch s := w.stream; {
	case wanted && !w.tuned:
		w.start(s, now)
		w.announcedAt = now
	case !wanted:
		w.close(s)
	case w.socket == nil || !w.dataFlows(now):
		w.renew(s, now, 0)
	}
	w.tuned = wanted
}

func (w *watch) take(datagram []byte, from netip.Addr) {
	fragment, ok := w.heard.open(datagram)
	if !ok {
		return
	}
	now := w.stream.clock.now()
	w.hear(now)
	if fragment.Header.Position == w.revision {
		w.announcedAt, w.announced, w.successor = now, true, Title{}
		clear(w.heard.known)
	} else if now-w.announcedAt > goneAfter {
		if title, ok := w.heard.add(fragment, from); ok && title.Name() == w.stream.title.Name() {
			if w.successor.isZero() {
				w.successorAt = now
			}
			w.successor = title
		}
	}
}

func (w *watch) dataFlows(now time.Duration) bool {
	return slices.ContainsFunc(w.stream.loaders, func(l *loader) bool {
		return l.wanted && l.everHeard && now-l.ownAt <= goneAfter+silentTicks*l.group.Tick
	})
}

func (w *watch) succeeded(now time.Duration) bool {
	return !w.successor.isZero() && now-w.successorAt >= goneAfter
}

func (w *watch) successorIsSameFile() bool {
	a, b := &w.stream.title.a, &w.successor.a
	return a.SHA256 == b.SHA256 && a.Size == b.Size && a.PacketSize == b.PacketSize
}

// withdrawn reports whether the title's announcements have stopped for longer than limit.
func (w *watch) withdrawn(now, limit time.Duration) bool {
	return w.announced && now-w.announcedAt > limit
}

// replaced reports whether another file has taken the title's name.
func (w *watch) replaced(now time.Duration) bool {
	return w.succeeded(now) && !w.successorIsSameFile() && !w.dataFlows(now)
}

// follow takes up a new announcement of the same file, keeping all the data that is held.
func (w *watch) follow(now time.Duration) {
	s := w.stream
	if w.socket != nil {
		w.drain(s)
	}
	// A title from middleware may never be announced; then only silence or its own sender shows that it has gone.
	credible := w.announced || w.successor.sender == s.title.sender
	if !w.succeeded(now) || !w.successorIsSameFile() || !credible && w.dataFlows(now) {
		return
	}
	if capForBookkeeping(w.successor) > s.title.bytes(s.buffer.capacity) {
		w.successor = Title{}
		return
	}
	old := s.title.a
	s.title, w.successor = w.successor, Title{}
	w.revision, w.announcedAt, w.announced = s.title.revision, now, true
	s.config.Logger.Info("the title has a new announcement", "title", s.title.Name(), "scheme", s.title.Scheme())
	if err := s.useURLs(); err != nil {
		s.fail(err)
	}
	playhead := s.buffer.demux.Playhead()
	before := s.buffer.due(playhead)
	s.buffer.curve = s.title.a.Deadlines
	s.playback.zero += before - s.buffer.due(playhead)
	if slices.Equal(old.Blocks, s.title.a.Blocks) && reflect.DeepEqual(old.Reception, s.title.a.Reception) {
		return
	}
	s.leaveAll(now)
	if !slices.Equal(old.Blocks, s.title.a.Blocks) {
		s.buffer.setGeometry(s.title.a.Blocks)
		s.buffer.advanceFrontier()
	}
	s.makeLoaders()
	s.restartPlan(now)
	s.repair.replan()
}
