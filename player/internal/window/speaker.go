package window

import (
	"time"

	"github.com/ebitengine/oto/v3"

	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/player/internal/decode"
)

// soundBuffer is what the device and its mixer each hold.
const soundBuffer = 50 * time.Millisecond

// openSpeaker plays the app's sound. It uses Oto directly because Ebitengine's
// audio package ends the game if there is no device.
func openSpeaker(a *app.App) (*oto.Player, error) {
	quietenDriver()
	device, ready, err := oto.NewContext(&oto.NewContextOptions{
		SampleRate: decode.SampleRate, ChannelCount: 2, Format: oto.FormatSignedInt16LE, BufferSize: soundBuffer,
	})
	if err != nil {
		return nil, err
	}
	<-ready
	if err := device.Err(); err != nil {
		return nil, err
	}

	speaker := device.NewPlayer(soundSource{a})
	speaker.SetBufferSize(int(soundBuffer.Seconds()*decode.SampleRate) * decode.SampleSize)
	speaker.Play()
	return speaker, nil
}

type soundSource struct{ app *app.App }

func (s soundSource) Read(p []byte) (int, error) {
	p = p[:len(p)-len(p)%decode.SampleSize]
	// The mixer reads when it is about half empty.
	s.app.Sound(p, soundBuffer+soundBuffer/2)
	return len(p), nil
}
