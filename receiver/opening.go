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
	// openingLead is how far ahead of the playhead an opening is read into the buffer.
	openingLead = 2 * time.Second
	// openingBatch is the most chunks that one job reads.
	openingBatch = 4
	// openingWait is what a seek allows for the first chunks to be read.
	openingWait = 50 * time.Millisecond
)

// heldOpening is the opening that a viewing plays from the disk. The zero value is none.
type heldOpening struct {
	reader opening.Reader
	path   string
	// packets is how many data packets it has.
	packets int
	// codedEnd is the place in the coded stream from which packets are taken from the groups.
	codedEnd int
	// busy says that a job is reading it.
	busy bool
	// err is why the last job could not read it all.
	err error
}

// Preloaded reports whether Config.PreloadDir holds the title's opening, so that
// its wait would be [Title.PreloadedWait]. It reads about 40 kB for three minutes, and changes nothing.
// The opening of a sealed title counts only with Config.Key.
func Preloaded(title Title, c Config) bool {
	held, err := openOpening(&title.entry, c)
	if err != nil {
		warnOfOpening(held.path, err, c)
	}
	if held.reader == nil {
		return false
	}
	return held.reader.Close() == nil
}

// findOpening opens the title's opening for a viewing, if the box holds one that is sound.
func findOpening(title *catalog.Entry, c Config) heldOpening {
	held, err := openOpening(title, c)
	if err != nil {
		rejectOpening(held.path, err, c)
		return heldOpening{}
	}
	return held
}

// openOpening gives no reader if the box keeps no opening of the title. With an error it gives only the path.
func openOpening(title *catalog.Entry, c Config) (heldOpening, error) {
	packets := title.Opening.Packets
	if simulated, ok := c.Network.(opening.Holder); ok && simulated.HeldContent() != nil {
		return heldOpening{reader: opening.Held(new(*title), simulated.HeldContent()), packets: packets}, nil
	}
	if c.PreloadDir == "" || packets == 0 {
		return heldOpening{}, nil
	}

	path := filepath.Join(c.PreloadDir, opening.FileName(title))
	reader, err := opening.Open(c.PreloadDir, new(*title), wire.Key(c.Key))
	if err != nil {
		return heldOpening{path: path}, err
	}
	return heldOpening{reader: reader, path: path, packets: packets}, nil
}

// rejectOpening warns that an opening cannot be used, and removes a damaged file so that a preloader takes it again.
func rejectOpening(path string, err error, c Config) {
	if errors.Is(err, opening.ErrDamaged) {
		_ = os.Remove(path) // on a read-only disk it stays, and is refused each time
	}
	warnOfOpening(path, err, c)
}

func warnOfOpening(path string, err error, c Config) {
	if c.Logger != nil && !errors.Is(err, fs.ErrNotExist) {
		c.Logger.Warn("cannot use the preloaded opening, so the broadcast must bring it", "file", path, "error", err)
	}
}

// broadcastStart is the first packet that the groups must bring, among the data packets and in the coded stream.
// It begins a block. After a new announcement the opening may end within one, and the groups then bring all of that.
func (s *Stream) broadcastStart() (data, coded int) {
	geometry := s.buffer.Geometry()
	if s.opening.packets >= s.buffer.Packets() {
		return s.opening.packets, geometry.Coded()
	}
	block := geometry.OfData(s.opening.packets)
	return block.FirstData, block.Coded
}

// task is what the groups are to bring from a data packet on, and by which plan.
func (s *Stream) task(first int) tuning.Task {
	plan := s.title.Reception
	if first > 0 && first >= plan.Preloaded.Packets {
		plan = plan.ForPreloaded()
	}
	return tuning.Task{Plan: plan, PacketSize: s.title.PacketSize, First: first, End: s.wantedEnd}
}

// startsAtOnce reports whether the viewing need not wait for the broadcast.
func (s *Stream) startsAtOnce() bool {
	if s.config.Instant || s.config.Start > 0 {
		return true
	}
	return s.opening.packets > 0 && Title{s.title}.PreloadedWait() == 0
}

// awaitsOpening reports whether the first packets to be played are being read from the opening.
func (s *Stream) awaitsOpening() bool {
	b := s.buffer
	if !s.opening.busy || b.Frontier() >= s.opening.packets {
		return false
	}
	return b.Due(b.Frontier()) <= b.Due(b.Playhead())+playout.Prefill
}

// askForOpening queues a job for the next chunks of the opening that will soon be played, or drops one that has failed.
func (s *Stream) askForOpening() {
	b := s.buffer
	held := &s.opening
	if held.err != nil {
		s.doWithoutOpening(held.err)
	}
	if held.reader == nil || held.busy || b.Playhead() >= held.packets {
		return
	}

	playhead := b.Playhead()
	first := b.NextMissing(playhead)
	end := min(held.packets, b.DueBy(b.Due(playhead)+openingLead), playhead+b.SureRoom())
	if first >= end || !b.Keeps(first) {
		return
	}

	firstChunk := first / wire.ChunkPackets
	endChunk := min((end-1)/wire.ChunkPackets+1, firstChunk+openingBatch)
	reader := held.reader
	held.busy = true
	s.jobs = append(s.jobs, func() { s.readOpening(reader, firstChunk, endChunk) })
}

// readOpening is a job, so it starts with no lock. It gives the buffer the chunks from first to end-1,
// or those before one that cannot be read.
func (s *Stream) readOpening(reader opening.Reader, first, end int) {
	var payloads [][]byte
	var readErr error
	for chunk := first; chunk < end && readErr == nil; chunk++ {
		var more [][]byte
		more, readErr = reader.Chunk(chunk)
		payloads = append(payloads, more...)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	s.opening.busy = false
	if s.ctx.Err() != nil || s.failure != nil {
		return
	}

	loaded, err := s.buffer.LoadPreloaded(first*wire.ChunkPackets, payloads)
	s.fail(err)
	s.recorder.PreloadedBytes += loaded
	s.opening.err = readErr
	if loaded > 0 || readErr != nil { // otherwise the buffer was full, and the next round is soon enough
		s.wakeWorker.Raise()
	}
}

// doWithoutOpening drops an opening that has failed. The viewing goes on as one that never had it.
func (s *Stream) doWithoutOpening(err error) {
	now := s.clock.Now()
	rejectOpening(s.opening.path, err, s.config)
	_ = s.opening.reader.Close() // it was only read from
	s.opening = heldOpening{}

	s.leaveAll(now)
	s.makeLoaders()
	if s.waiting() {
		s.playout.Cue(now, s.startsAtOnce() || s.recorder.Bytes > 0)
	}
	s.restartPlan(now)
	s.repair.Replan()
}
