package receiver

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/opening"
	"github.com/pagodacast/pagodacast/receiver/internal/playout"
	"github.com/pagodacast/pagodacast/receiver/internal/tuning"
)

const (
	// openingLead is how far ahead of the playhead an opening is read into the buffer, and openingBatch the most chunks at a time.
	openingLead  = 2 * time.Second
	openingBatch = 4
	// openingWait is what a seek allows for the first chunks.
	openingWait = 50 * time.Millisecond
)

// heldOpening is the opening that a viewing plays from the disk. The zero value is none.
type heldOpening struct {
	reader  opening.Reader
	packets int
	path    string
	// coded is where it ends in the coded stream, and busy says that a job is reading it.
	coded int
	busy  bool
}

// Preloaded reports whether Config.PreloadDir holds the title's opening, so that
// its wait would be [Title.PreloadedWait]. It reads about 40 kB for three minutes.
func Preloaded(title Title, c Config) bool {
	held := openOpening(&title.entry, c)
	return held.reader != nil && held.reader.Close() == nil
}

func openOpening(title *catalog.Entry, c Config) heldOpening {
	held := heldOpening{packets: title.Opening.Packets}
	if simulated, ok := c.Network.(opening.Holder); ok && simulated.HeldContent() != nil {
		held.reader = opening.Held(new(*title), simulated.HeldContent())
		return held
	}
	if c.PreloadDir == "" || held.packets == 0 {
		return heldOpening{}
	}
	var err error
	held.path = filepath.Join(c.PreloadDir, opening.FileName(title))
	if held.reader, err = opening.Open(c.PreloadDir, new(*title), wire.Key(c.Key)); err != nil {
		held.giveUp(err, c)
		return heldOpening{}
	}
	return held
}

// giveUp warns, and removes a damaged file so that a preloader takes the opening again.
func (h heldOpening) giveUp(err error, c Config) {
	if errors.Is(err, opening.ErrDamaged) {
		_ = os.Remove(h.path) // on a read-only disk it stays, and is refused each time
	}
	if c.Logger != nil && !errors.Is(err, fs.ErrNotExist) {
		c.Logger.Warn("cannot use the preloaded opening, so the broadcast must bring it", "file", h.path, "error", err)
	}
}

// task is what the groups are to bring, and by which plan.
func (s *Stream) task() tuning.Task {
	task := tuning.Task{Plan: s.title.Reception, PacketSize: s.title.PacketSize, First: s.opening.packets, End: s.wantedEnd}
	if s.opening.coded = s.buffer.Geometry().Coded(); task.First < s.buffer.Packets() {
		block := s.buffer.Geometry().OfData(task.First) // after a new announcement, the opening may end within a block
		task.First, s.opening.coded = block.FirstData, block.Coded
	}
	if task.First > 0 && task.First >= task.Plan.Preloaded.Packets {
		task.Plan = task.Plan.ForPreloaded()
	}
	return task
}

// startsAtOnce reports whether the viewing need not wait for the broadcast.
func (s *Stream) startsAtOnce() bool {
	return s.config.Instant || s.config.Start > 0 || s.opening.packets > 0 && Title{s.title}.PreloadedWait() == 0
}

// awaitsOpening reports whether the first packets to be played are being read.
func (s *Stream) awaitsOpening() bool {
	b := s.buffer
	return s.opening.busy && b.Frontier() < s.opening.packets && b.Due(b.Frontier()) <= b.Due(b.Playhead())+playout.Prefill
}

// askForOpening queues a job for the next chunks of the opening that will soon be played.
func (s *Stream) askForOpening() {
	b, o := s.buffer, &s.opening
	if o.reader == nil || o.busy || b.Playhead() >= o.packets {
		return
	}
	playhead := b.Playhead()
	first, end := b.NextMissing(playhead), min(o.packets, b.DueBy(b.Due(playhead)+openingLead), playhead+b.SureRoom())
	if first < end && b.Keeps(first) {
		reader, chunk := o.reader, first/wire.ChunkPackets
		o.busy = true
		s.jobs = append(s.jobs, func() { s.readOpening(reader, chunk, min((end-1)/wire.ChunkPackets+1, chunk+openingBatch)) })
	}
}

// readOpening is a job: it starts outside the stream's lock.
func (s *Stream) readOpening(reader opening.Reader, first, end int) {
	var payloads [][]byte
	var err error
	for chunk := first; chunk < end && err == nil; chunk++ {
		var more [][]byte
		more, err = reader.Chunk(chunk)
		payloads = append(payloads, more...)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.opening.busy = false; s.ctx.Err() != nil || s.failure != nil {
		return
	}
	loaded, loadErr := s.buffer.LoadPreloaded(first*wire.ChunkPackets, payloads)
	s.fail(loadErr)
	if s.recorder.PreloadedBytes += loaded; err != nil {
		s.doWithoutOpening(err)
	}
	if loaded > 0 || err != nil { // otherwise the buffer was full, and the next round is soon enough
		s.hurry.Raise()
	}
}

// doWithoutOpening makes the box a cold one, which waits for the broadcast.
func (s *Stream) doWithoutOpening(err error) {
	now := s.clock.Now()
	s.opening.giveUp(err, s.config)
	_ = s.opening.reader.Close() // only read from
	s.opening = heldOpening{}
	s.leaveAll(now)
	s.makeLoaders()
	if s.playout.State() == playout.Waiting {
		s.playout.Cue(now, s.startsAtOnce() || s.recorder.Bytes > 0)
	}
	s.restartPlan(now)
	s.repair.Replan()
}
