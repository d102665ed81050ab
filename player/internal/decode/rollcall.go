package decode

import (
	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// RollCall compares the tracks that a stream declares with those that it carries.
type RollCall struct {
	scanner  *keyframes.Scanner
	splitter mpegts.Splitter
	heard    map[int]bool // by PID
}

// NewRollCall starts one. Give it what the Decoder is fed.
func NewRollCall() *RollCall {
	r := &RollCall{scanner: keyframes.NewScanner(func(keyframes.Frame) {}), heard: map[int]bool{}}
	r.splitter = mpegts.NewSplitter(func(p mpegts.Packet) { r.heard[int(p.PID())] = true })
	return r
}

// Take reads the stream's next bytes. It counts the sound tracks that have had a packet so far, and the
// tracks that ffmpeg may wait for in vain: sound that has had none, and data of a kind that it may not know.
func (r *RollCall) Take(stream []byte) (present, doubtful int) {
	_, _ = r.scanner.Write(stream)
	_, _ = r.splitter.Write(stream)
	for _, track := range r.scanner.Tracks() {
		switch {
		case track.Kind == wire.TrackOther:
			doubtful++
		case track.Kind != wire.TrackAudio:
		case r.heard[track.PID]:
			present++
		default:
			doubtful++
		}
	}
	return present, doubtful
}
