package decode

import "time"

// Sound is 16-bit little-endian stereo.
const (
	SampleRate = 48000
	SampleSize = 4
)

// maxDrift is how far sound may stray from the clock before it is put back in
// step. It is above the jitter of a device's reads, and below what lips show.
const maxDrift = 80 * time.Millisecond

type soundBlock struct {
	at      time.Duration
	samples []byte
}

func (b soundBlock) end() time.Duration { return b.at + soundTime(len(b.samples)) }

// cut drops the block's first bytes.
func (b *soundBlock) cut(size int) {
	b.at, b.samples = b.at+soundTime(size), b.samples[size:]
}

func soundTime(size int) time.Duration {
	return time.Duration(size/SampleSize) * time.Second / SampleRate
}

// soundSize is the bytes that play for a time, up to a limit.
func soundSize(d time.Duration, limit int) int {
	return int(min(int64(max(d, 0).Seconds()*SampleRate)*SampleSize, int64(limit)))
}

func (p *Playout) addSound(at time.Duration, samples []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	block := soundBlock{at, samples}
	p.admit(at, block.end(), !p.hasPictures)
	p.sound = append(p.sound, block)
}

func (p *Playout) dropSoundBefore(t time.Duration) {
	for len(p.sound) > 0 && p.sound[0].end() <= t {
		p.sound = p.sound[1:]
	}
}

// Sound fills out with what should be heard after a device's latency, or with silence.
func (p *Playout) Sound(out []byte, latency time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tick()
	clear(out)
	if !p.running || p.paused || len(p.sound) == 0 {
		p.soundInStep = false
		return
	}
	if due := p.clock + latency; !p.soundInStep || (p.sound[0].at-due).Abs() > maxDrift {
		if p.dropSoundBefore(due); len(p.sound) == 0 {
			return
		}
		first := &p.sound[0]
		first.cut(soundSize(due-first.at, len(first.samples)))
		out = out[soundSize(first.at-due, len(out)):]
		p.soundInStep = len(out) > 0
	}
	for len(out) > 0 && len(p.sound) > 0 {
		copied := copy(out, p.sound[0].samples)
		out = out[copied:]
		if p.sound[0].cut(copied); len(p.sound[0].samples) == 0 {
			p.sound = p.sound[1:]
		}
	}
}
