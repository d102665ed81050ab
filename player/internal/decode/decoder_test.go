package decode

import (
	"bytes"
	"errors"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/child"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

func TestDecodesWhatAStreamHolds(t *testing.T) {
	nettest.Tool(t, "ffmpeg")
	const picture, sound = "-f lavfi -i color=red:s=160x90:r=25 ", "-f lavfi -i sine "
	for name, c := range map[string]struct {
		encode        string
		width, height int
		audible       bool
	}{
		"H.264":             {picture + sound + "-c:v libx264 -c:a aac", 160, 90, true},
		"HEVC, no sound":    {picture + "-c:v libx265", 160, 90, false},
		"anamorphic MPEG-2": {"-f lavfi -i color=red:s=180x144 " + sound + "-aspect 16:9 -c:v mpeg2video -flags +ilme", 256, 144, true},
		"too wide":          {"-f lavfi -i color=red:s=2560x64 -c:v mpeg2video", 1920, 48, false},
		"empty sound track": {picture + sound + "-c:v libx264 -c:a aac -bsf:a noise=drop=1", 160, 90, false},
		"two sound tracks":  {picture + sound + "-map 0 -map 1 -map 1 -c:v libx264 -c:a mp2", 160, 90, true},
		"sound only":        {sound + "-c:a mp2", 0, 0, true},
	} {
		t.Run(name, func(t *testing.T) {
			stream, err := exec.Command("ffmpeg", strings.Fields("-v error "+c.encode+" -t 1 -f mpegts -")...).Output()
			if err != nil {
				t.Fatal(err)
			}
			d := decodeAll(t, stream)
			if d.Err() != nil || d.Status().SoundOnly != (c.width == 0) {
				t.Fatalf("error %v, status %+v", d.Err(), d.Status())
			}
			if audible := soundIn(d) > 900*time.Millisecond; audible != c.audible {
				t.Errorf("a second of sound: %v", audible)
			}
			if soundIn(d) > 1100*time.Millisecond {
				t.Errorf("%v of sound in a second", soundIn(d))
			}
			if c.width == 0 {
				return
			}
			if len(d.frames) != 25 || d.frames[24].At-d.frames[0].At != 24*frameTime {
				t.Fatalf("%d frames, or at the wrong times", len(d.frames))
			}
			f := d.frames[0]
			if f.Width != c.width || f.Height != c.height {
				t.Errorf("the picture is %d×%d, want %d×%d", f.Width, f.Height, c.width, c.height)
			}
			if f.Pixels[0] < 200 || f.Pixels[2] > 50 {
				t.Errorf("the first pixel is %v, want red", f.Pixels[:4])
			}
		})
	}
}

func TestEverySoundTrackIsDecodedAndNamed(t *testing.T) {
	nettest.Tool(t, "ffmpeg")
	stream, err := exec.Command("ffmpeg", strings.Fields(`-v error -f lavfi -i anullsrc -f lavfi -i sine -map 0 -map 1
		-metadata:s:0 language=eng -metadata:s:1 language=fra -c:a mp2 -t 1 -f mpegts -`)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	d := decodeAll(t, stream)
	if got := strings.Join(d.Languages(), " "); got != "eng fra" {
		t.Fatalf("languages %q", got)
	}
	for track, wantSilent := range []bool{true, false} {
		samples := d.tracks[track][5].samples
		if silent := bytes.Count(samples, []byte{0}) == len(samples); silent != wantSilent {
			t.Errorf("track %d is silent: %v", track, silent)
		}
	}
}

func soundIn(d *Decoder) (total time.Duration) {
	if len(d.tracks) == 0 {
		return 0
	}
	for _, block := range d.tracks[0] {
		total += block.end() - block.at
	}
	return total
}

func decodeAll(t *testing.T, stream []byte) *Decoder {
	d, err := Start(LongProbe)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.Close)
	d.Pause(true)
	d.Feed(stream)
	d.EndInput()
	nettest.Eventually(t, "ffmpeg to end", func() bool {
		select {
		case <-d.done:
			return true
		default:
			return false
		}
	})
	return d
}

func TestWhatIsNoVideoIsAnError(t *testing.T) {
	nettest.Tool(t, "ffmpeg")
	d := decodeAll(t, bytes.Repeat([]byte("firmware"), 50_000))
	if err := d.Err(); err == nil || !strings.HasPrefix(err.Error(), "ffmpeg stopped") || !d.Status().Drained {
		t.Errorf("error %v, status %+v", err, d.Status())
	}
}

func TestADecoderThatHangsIsStopped(t *testing.T) {
	nettest.ReplaceTool(t, "ffmpeg", "exec sleep 600")
	defer func(usual time.Duration) { patience = usual }(patience)
	patience = 120 * time.Millisecond

	d := decodeAll(t, make([]byte, 1<<20))
	if err := d.Err(); !errors.Is(err, child.ErrStuck) {
		t.Errorf("error %v", err)
	}
}

func TestMissingFFmpeg(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if _, err := Start(LongProbe); !errors.Is(err, ErrNoFFmpeg) {
		t.Errorf("error %v", err)
	}
}

// frameChecker fails a test on a frame that could not be drawn.
type frameChecker struct{ t *testing.T }

func (frameChecker) expectPictures()                     {}
func (frameChecker) pixels(size int) []byte              { return make([]byte, size) }
func (frameChecker) expectSound(string)                  {}
func (frameChecker) addSound(int, time.Duration, []byte) {}
func (c frameChecker) addFrame(f Frame) {
	if f.Width <= 0 || f.Height <= 0 || len(f.Pixels) != 4*f.Width*f.Height {
		c.t.Errorf("%d bytes for %d×%d", len(f.Pixels), f.Width, f.Height)
	}
}

func FuzzMatroska(f *testing.F) {
	f.Add([]byte("\xAE\x80\xD7\x81\x01\xE0\x80\xB0\x81\x01\xBA\x81\x01\xE7\x81\x00\xA3\x88\x81\x00\x00\x80RGBA"))
	f.Add([]byte("\xD7\x81\x01\xE0\x80\xB0\x81\x02\xBA\x81\x01\xA3\x88\x81\x00\x00\x80RGBA"))
	f.Add([]byte("\xA3\x01\xFF\xFF\xFF\xFF\xFF\xFF\xFF"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		_ = readMatroska(bytes.NewReader(stream), frameChecker{t})
	})
}
