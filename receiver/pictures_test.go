package receiver_test

import (
	"bytes"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes/keyframestest"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/receiver"
)

func ffmpeg(t *testing.T, arguments string, input []byte) []byte {
	t.Helper()
	command := exec.Command(nettest.Tool(t, "ffmpeg"), strings.Fields("-v error "+arguments)...)
	var complaints strings.Builder
	command.Stdin = bytes.NewReader(input)
	command.Stderr = &complaints
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %v: %s", command, err, &complaints)
	}
	return output
}

// pictures gives the time stamp and the checksum of each picture that ffmpeg shows.
func pictures(t *testing.T, stream []byte) (all []string) {
	t.Helper()
	const arguments = "-copyts -f mpegts -i - -map 0:v -autoscale 0 -fps_mode passthrough -enc_time_base 1:90000 -f framecrc -"
	for line := range strings.Lines(string(ffmpeg(t, arguments, stream))) {
		if line[0] != '#' {
			fields := strings.Fields(line)
			all = append(all, fields[2]+fields[5])
		}
	}
	return all
}

// viewing is what a box hands out from Config.Start on.
type viewing struct {
	bytes []byte
	// landed is the playing time of the first of the title's own bytes.
	landed   time.Duration
	warnings string
}

// watchFrom plays a film to its end. Without the index, the box must search.
func watchFrom(t *testing.T, film []byte, start time.Duration, withIndex bool) (v viewing) {
	synctest.Test(t, func(t *testing.T) {
		r := filmRig(t, film, withRepair())
		title := r.find()
		if !withIndex {
			title = r.asReleased()
		}
		log := r.warnings()
		r.config.Start = start

		stream := must(receiver.Tune(t.Context(), title, r.config))
		defer stream.Close()
		v.bytes = make([]byte, 1)
		must(io.ReadFull(stream, v.bytes))
		offset := must(stream.Seek(0, io.SeekCurrent))
		v.bytes = append(v.bytes, must(io.ReadAll(stream))...)
		if !bytes.HasSuffix(v.bytes, film[offset:]) {
			t.Errorf("from byte %d on, the box did not give the title's own bytes", offset)
		}

		v.landed = title.TimeAt(offset)
		v.warnings = log.String()
	})
	return v
}

func TestADecoderShowsTheRightPicturesAfterASeek(t *testing.T) {
	const (
		// Twenty seconds, with a key frame or a refresh every ten pictures.
		source  = "-f lavfi -i testsrc2=s=96x64:r=5:d=20 -g 10 -muxdelay 0 "
		period  = 2 * time.Second
		start   = 15 * time.Second
		refresh = "-c:v libx264 -preset ultrafast -intra-refresh 1"
	)
	for name, c := range map[string]struct {
		encoding string
		// setsOnce is the codec, if the parameter sets are not to be repeated.
		setsOnce string
		// shown is how many of the last pictures must be right.
		shown int
	}{
		"H.264 intra refresh":            {refresh, "", 20},
		"H.264 intra refresh, sets once": {refresh, "h264", 20},
		"H.264, sets once":               {"-c:v libx264 -sc_threshold 0", "h264", 30},
		"H.264 open GOP, sets once":      {"-c:v libx264 -x264-params open-gop=1:scenecut=0", "h264", 30},
		"HEVC with CRA, sets once":       {"-c:v libx265 -preset ultrafast -x265-params log-level=none", "hevc", 30},
		"MPEG-2, one sequence header":    {"-c:v mpeg2video -bf 1 -sc_threshold 1G", "mpeg2video", 30},
		"MPEG-4, one VOL":                {"-c:v mpeg4 -sc_threshold 1G", "mpeg4", 30},
	} {
		t.Run(name, func(t *testing.T) {
			film := ffmpeg(t, source+c.encoding+" -f mpegts -", nil)
			if c.setsOnce != "" {
				film = keyframestest.SetsOnce(film, c.setsOnce)
			}
			whole := pictures(t, film)
			want := whole[len(whole)-c.shown:]

			indexed := watchFrom(t, film, start, true)
			if indexed.landed > start || indexed.landed < start-period {
				t.Fatalf("it landed at %v", indexed.landed)
			}
			if indexed.warnings != "" {
				t.Errorf("it warned: %s", indexed.warnings)
			}
			got := pictures(t, indexed.bytes)
			if !slices.Equal(got[max(len(got)-c.shown, 0):], want) {
				t.Errorf("the pictures are %v, want them to end with %v", got, want)
			}

			searched := watchFrom(t, film, start, false)
			if searched.landed != indexed.landed {
				t.Errorf("a search landed at %v, and the index at %v", searched.landed, indexed.landed)
			}
			const tables = 2 * tsPacket // whose counters differ
			if !bytes.Equal(searched.bytes[tables:], indexed.bytes[tables:]) {
				t.Error("a search gave other bytes than the index")
			}
		})
	}
}

func TestASeekGetsTheParameterSetsThatAreInForceAfterAChange(t *testing.T) {
	const encoding = " -c:v libx264 -preset ultrafast -g 10 -muxdelay 0 -f mpegts -"
	small := ffmpeg(t, "-f lavfi -i testsrc2=s=96x64:r=5:d=10"+encoding, nil)
	large := ffmpeg(t, "-f lavfi -i testsrc2=s=128x96:r=5:d=20 -output_ts_offset 10"+encoding, nil)
	film := keyframestest.SetsOnce(slices.Concat(small, large), "h264")
	whole := pictures(t, film)

	for name, c := range map[string]struct {
		start     time.Duration
		withIndex bool
		first     int // picture
	}{
		"before it":                {7 * time.Second, true, 30},
		"after it":                 {27 * time.Second, true, 130},
		"by a search that sees it": {17 * time.Second, false, 80},
	} {
		if got := pictures(t, watchFrom(t, film, c.start, c.withIndex).bytes); !slices.Equal(got, whole[c.first:]) {
			t.Errorf("%s: the pictures are %v, want %v", name, got, whole[c.first:])
		}
	}
}

func TestASearchThatRestsOnTheOpeningsParameterSetsSaysSo(t *testing.T) {
	said := watchFrom(t, keyframestest.SetsOnce(clip.Bytes(), "h264"), 55*time.Second, false).warnings
	if !strings.Contains(said, "parameter sets of the title's opening") {
		t.Errorf("it said %q", said)
	}
}

func TestASeekWithNoKeyFrameNearNeitherRestartsTheFilmNorIsQuiet(t *testing.T) {
	const start = 50 * time.Second
	film := keyframestest.SetsOnce(keyframestest.WithoutKeyFrames(clip.Bytes(), 1, 99), "h264")
	for _, withIndex := range []bool{true, false} {
		v := watchFrom(t, film, start, withIndex)
		if v.landed > start || v.landed < start-time.Second {
			t.Errorf("with an index %v: it landed at %v", withIndex, v.landed)
		}
		if !strings.Contains(v.warnings, "no key frame is near") {
			t.Errorf("with an index %v: it said %q", withIndex, v.warnings)
		}
	}
}

func TestADecoderShowsPicturesAfterASeekWithNoKeyFrameNear(t *testing.T) {
	film := ffmpeg(t, "-f lavfi -i testsrc2=s=96x64:r=5:d=40 -c:v libx264 -preset ultrafast -g 9999 -muxdelay 0 -f mpegts -", nil)
	if got := len(pictures(t, watchFrom(t, film, 35*time.Second, true).bytes)); got < 20 {
		t.Errorf("it showed %d pictures, want those of the last four seconds at least", got)
	}
}

func TestASeekIntoAHeldFirstPictureGetsThatPictureAndSaysSo(t *testing.T) {
	film := ffmpeg(t, "-f lavfi -i testsrc2=s=96x64:r=1:d=1 -f lavfi -i anullsrc=r=16000:cl=mono:d=60 -c:v libx264 -tune zerolatency -c:a mp2 -b:a 32k -f mpegts -", nil)
	v := watchFrom(t, film, 40*time.Second, true)
	if v.landed > time.Second {
		t.Errorf("it landed at %v", v.landed)
	}
	if !strings.Contains(v.warnings, "lands far from its time") {
		t.Errorf("it said %q", v.warnings)
	}
}

func TestASeekWithNoKeyFrameNearPrefersWhereAnUnmarkedRefreshWouldBegin(t *testing.T) {
	const start = 51500 * time.Millisecond
	want := watchFrom(t, clip.Bytes(), start, true).landed
	film := keyframestest.WithoutKeyFrames(clip.Bytes(), 1, 99) // which still repeats its parameter sets
	if got := watchFrom(t, film, start, true).landed; got != want {
		t.Errorf("it landed at %v, want %v", got, want)
	}
}

func TestASeekThatGoesFarBackToAKeyFrameSaysSo(t *testing.T) {
	film := keyframestest.WithoutKeyFrames(bytes.Repeat(clip.Bytes(), 2), 21, 99) // the last is at 40 s
	v := watchFrom(t, film, 100*time.Second, true)
	if (v.landed - 40*time.Second).Abs() > time.Second {
		t.Errorf("it landed at %v", v.landed)
	}
	if !strings.Contains(v.warnings, "lands far from its time") {
		t.Errorf("it said %q", v.warnings)
	}
}
