package decode

import (
	"encoding/binary"
	"time"
)

// Sound is 16-bit little-endian stereo.
const (
	SampleRate = 48000
	SampleSize = 4
)

// maxDrift is how far sound may stray from the clock before it is put back in
// step. It is above the jitter of a device's reads, and below what lips show.
const maxDrift = 80 * time.Millisecond

// soundChunk is a run of samples, and the time at which the first is to be heard.
type soundChunk struct {
	at      time.Duration
	samples []byte
}

func (b soundChunk) end() time.Duration { return b.at + soundTime(len(b.samples)) }

// cut drops the chunk's first bytes.
func (b *soundChunk) cut(size int) {
	b.at += soundTime(size)
	b.samples = b.samples[size:]
}

func soundTime(size int) time.Duration {
	return time.Duration(size/SampleSize) * time.Second / SampleRate
}

// soundSize is the bytes that play for a time, up to a limit. It is zero for a negative time.
func soundSize(d time.Duration, limit int) int {
	samples := int64(max(d, 0).Seconds() * SampleRate)
	return int(min(samples*SampleSize, int64(limit)))
}

// soundTrack is the queue of one track. All are decoded, so that changing between them takes no time.
type soundTrack []soundChunk

func (s *soundTrack) dropBefore(t time.Duration) {
	for len(*s) > 0 && (*s)[0].end() <= t {
		*s = (*s)[1:]
	}
}

// read moves samples from the front of the queue to out, until either runs out.
func (s *soundTrack) read(out []byte) {
	for len(out) > 0 && len(*s) > 0 {
		first := &(*s)[0]
		copied := copy(out, first.samples)
		out = out[copied:]
		first.cut(copied)
		if len(first.samples) == 0 {
			*s = (*s)[1:]
		}
	}
}

func (p *Playout) expectSound(language string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tracks = append(p.tracks, nil)
	p.languages = append(p.languages, language)
}

func (p *Playout) addSound(track int, at time.Duration, samples []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	chunk := soundChunk{at, samples}
	p.admit(at, chunk.end(), !p.hasPictures)
	p.tracks[track] = append(p.tracks[track], chunk)
}

// Languages has an entry for each sound track, as the stream names it. Do not change it.
func (p *Playout) Languages() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.languages
}

// Choose says which sound track is heard. If there is no such track, it is the last.
func (p *Playout) Choose(track int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.chosen = track
	p.soundInStep = false
}

// Sound fills out with what should be heard after a device's latency, or with silence.
func (p *Playout) Sound(out []byte, latency time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.advanceClock()
	clear(out)

	heard := min(p.chosen, len(p.tracks)-1)
	stopped := !p.running || p.paused
	if stopped || heard < 0 || len(p.tracks[heard]) == 0 {
		p.soundInStep = false
		return
	}

	queue := &p.tracks[heard]
	due := p.clock + latency
	drift := ((*queue)[0].at - due).Abs()
	if !p.soundInStep || drift > maxDrift {
		// Drop the sound that is late, and leave silence before sound that is early.
		queue.dropBefore(due)
		if len(*queue) == 0 {
			return
		}
		first := &(*queue)[0]
		first.cut(soundSize(due-first.at, len(first.samples)))
		silence := soundSize(first.at-due, len(out))
		out = out[silence:]
		p.soundInStep = len(out) > 0
	}

	queue.read(out)
}

// Attenuate multiplies samples by a gain from 0 to 1.
func Attenuate(samples []byte, gain float64) {
	for ; len(samples) >= 2; samples = samples[2:] {
		sample := int16(binary.LittleEndian.Uint16(samples))
		binary.LittleEndian.PutUint16(samples, uint16(int16(float64(sample)*gain)))
	}
}
