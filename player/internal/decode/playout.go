package decode

import (
	"sync"
	"time"
)

const (
	// cushion is how much must be decoded before the clock starts, or starts again after
	// running dry. A multiplexer sends sound in bursts, and frames well before their time.
	cushion = 500 * time.Millisecond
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
type Playout struct {
	mu   sync.Mutex
	room sync.Cond

	frames      []Frame
	shown       []byte   // the pixels of the frame last handed out
	spare       [][]byte // pixels to use again
	tracks      []soundTrack
	languages   []string // of the tracks
	chosen      int      // the track to be heard
	soundInStep bool

	hasPictures            bool
	cued                   bool // the clock is set to the first picture, or the first sound if there are none
	running, paused, ended bool
	clock, newest          time.Duration
	tickedAt               time.Time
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
	p.tick()
	for len(p.frames) > 0 && p.frames[0].At <= p.clock {
		if p.shown != nil {
			p.spare = append(p.spare, p.shown)
		}
		frame, ok = p.frames[0], true
		p.frames, p.shown = p.frames[1:], frame.Pixels
	}
	p.room.Signal()
	return frame, ok
}

// Pause stops or restarts the clock.
func (p *Playout) Pause(paused bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tick()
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
	p.tick()
	return Status{Started: p.cued, SoundOnly: p.cued && !p.hasPictures, Drained: p.ended && (!p.cued || p.clock >= p.newest)}
}

// tick brings the clock up to date.
func (p *Playout) tick() {
	now := time.Now()
	if p.running && !p.paused {
		p.clock = min(p.clock+now.Sub(p.tickedAt), p.newest)
	}
	p.tickedAt = now
	ahead := p.newest - p.clock
	p.running = p.cued && ahead > 0 && (p.running || p.ended || ahead >= cushion || p.full())
	for i := range p.tracks {
		p.tracks[i].dropBefore(p.clock - maxDrift)
	}
}

func (p *Playout) full() bool {
	tooMany := len(p.frames) > 0 && len(p.frames)*len(p.frames[0].Pixels) >= maxQueuedPixels
	return tooMany || p.cued && p.newest-p.clock >= maxAhead
}

// admit waits for room for something that plays from start to end.
func (p *Playout) admit(start, end time.Duration, cues bool) {
	for p.tick(); p.full() && !p.ended; p.tick() {
		p.room.Wait()
	}
	if !p.cued {
		p.clock, p.cued = start, cues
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
	p.tick()
	p.room.Signal()
}
