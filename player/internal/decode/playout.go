package decode

import (
	"sync"
	"time"
)

const (
	// prebuffer is how much must be decoded before the clock starts, or starts again after
	// running dry. A multiplexer sends sound in bursts, and frames well before their time.
	prebuffer = 500 * time.Millisecond
	// maxQueuedPixels and maxAhead bound what is decoded and not yet played.
	maxQueuedPixels = 128 << 20
	maxAhead        = 3 * time.Second
)

// Frame is a picture in RGBA, with square pixels.
type Frame struct {
	At            time.Duration
	Width, Height int
	Pixels        []byte
}

// Playout queues decoded pictures and sound, and releases both by one clock. The
// clock holds when it runs out of either, so they stay in step through a stall.
//
// The decoder adds to it, the window takes pictures and the sound device takes
// samples, each from its own goroutine. All its times are those of ffmpeg's output.
type Playout struct {
	mu   sync.Mutex // guards every field
	room sync.Cond  // wakes the decoder, which waits while the queues are full

	hasPictures bool
	frames      []Frame
	shown       []byte   // the pixels of the frame last handed out
	spare       [][]byte // pixels to use again

	tracks      []soundTrack
	languages   []string // of the tracks
	chosen      int      // the track to be heard
	soundInStep bool     // its next sample follows on from what the device last took

	clock      time.Duration // never runs past newest
	newest     time.Duration // the end of what has been decoded
	advancedAt time.Time     // when clock was last brought up to date
	clockSet   bool          // to the first picture, or the first sound if there are none
	running    bool          // enough is decoded for the clock to run, unless it is paused
	paused     bool
	ended      bool // nothing more will be decoded
}

func newPlayout() *Playout {
	p := &Playout{}
	p.room.L = &p.mu
	return p
}

// Frame returns the newest picture that is due, if it has not been returned
// before. The first is due at once. Its pixels last until the next is returned.
func (p *Playout) Frame() (frame Frame, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.advanceClock()

	for len(p.frames) > 0 && p.frames[0].At <= p.clock {
		if p.shown != nil {
			p.spare = append(p.spare, p.shown)
		}
		frame = p.frames[0]
		ok = true
		p.frames = p.frames[1:]
		p.shown = frame.Pixels
	}
	p.room.Signal()
	return frame, ok
}

// Clock is the time of what is seen and heard now. It counts from the earliest picture or sound that the decoder was fed.
func (p *Playout) Clock() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.advanceClock()
	return p.clock
}

// Pause stops or restarts the clock.
func (p *Playout) Pause(paused bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.advanceClock()
	p.paused = paused
}

// Status is where a Playout stands.
type Status struct {
	// Started says that there is something to see or hear, and SoundOnly that there will be no pictures.
	Started, SoundOnly bool
	// Drained says that the decoder has ended and all is played.
	Drained bool
}

// Status takes a snapshot.
func (p *Playout) Status() Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.advanceClock()

	allPlayed := !p.clockSet || p.clock >= p.newest
	return Status{
		Started:   p.clockSet,
		SoundOnly: p.clockSet && !p.hasPictures,
		Drained:   p.ended && allPlayed,
	}
}

// advanceClock brings the clock up to date, and drops the sound that it has left
// behind. The caller holds mu.
func (p *Playout) advanceClock() {
	now := time.Now()
	if p.running && !p.paused {
		p.clock = min(p.clock+now.Sub(p.advancedAt), p.newest)
	}
	p.advancedAt = now

	ahead := p.newest - p.clock
	switch {
	case !p.clockSet || ahead <= 0:
		p.running = false
	case ahead >= prebuffer || p.ended || p.full():
		p.running = true
	}

	for i := range p.tracks {
		p.tracks[i].dropBefore(p.clock - maxDrift)
	}
}

// full reports whether the decoder must wait. The caller holds mu.
func (p *Playout) full() bool {
	tooMany := len(p.frames) > 0 && len(p.frames)*len(p.frames[0].Pixels) >= maxQueuedPixels
	tooFarAhead := p.clockSet && p.newest-p.clock >= maxAhead
	return tooMany || tooFarAhead
}

// admit waits for room for something that plays from start to end. The clock follows
// each start, until it has been given one that setsClock. The caller holds mu.
func (p *Playout) admit(start, end time.Duration, setsClock bool) {
	p.advanceClock()
	for p.full() && !p.ended {
		p.room.Wait()
		p.advanceClock()
	}

	if !p.clockSet {
		p.clock = start
		p.clockSet = setsClock
	}
	p.newest = max(p.newest, end)
}

func (p *Playout) expectPictures() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.hasPictures = true
}

func (p *Playout) pixels(size int) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.spare) - 1; last >= 0 && len(p.spare[last]) == size {
		pixels := p.spare[last]
		p.spare = p.spare[:last]
		return pixels
	}
	return make([]byte, size)
}

func (p *Playout) addFrame(frame Frame) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.admit(frame.At, frame.At, true)
	p.frames = append(p.frames, frame)
}

// end says that nothing more will be decoded.
func (p *Playout) end() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ended = true
	p.advanceClock()
	p.room.Signal()
}
