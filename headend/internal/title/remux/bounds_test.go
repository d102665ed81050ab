package remux

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/child"
	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

func TestAFilmWithClosedCaptionsIsSent(t *testing.T) {
	inEmptyFolder(t)
	const captions = "Scenarist_SCC V1.0\n\n00:00:00:10\t9420 9420 9470 9470 c8e9 942f 942f\n\n00:00:01:00\t942c 942c\n\n"
	check(t, os.WriteFile("words.scc", []byte(captions), 0o600))
	makeFilm(t, "film.mov", "-i words.scc -map 0 -map 1 -map 2 -preset ultrafast -c:s copy")

	report, err := ToTS(t.Context(), "film.mov", "out.ts", Options{})
	check(t, err)
	if len(report.Notes) != 1 || !strings.Contains(report.Notes[0], "eia_608) is left out") {
		t.Errorf("notes %q", report.Notes)
	}
}

func TestAToolThatNeverEndsIsStopped(t *testing.T) {
	const survey = `echo '{"streams": [{"codec_type": "audio", "codec_name": "opus"}], "packets_and_frames": [{"type": "packet"}]}'`
	for name, c := range map[string]struct {
		ffprobe, ffmpeg string
		want            error
	}{
		"ffprobe prints": {ffprobe: "yes", want: child.ErrTooMuch},
		"ffprobe hangs":  {ffprobe: "sleep 600", want: child.ErrStuck},
		"ffmpeg prints":  {ffprobe: survey, ffmpeg: "cat /dev/zero", want: child.ErrTooMuch},
	} {
		t.Run(name, func(t *testing.T) {
			inEmptyFolder(t)
			check(t, os.WriteFile("film.mp4", []byte("a film"), 0o600))
			nettest.ReplaceTool(t, "ffprobe", c.ffprobe)
			nettest.ReplaceTool(t, "ffmpeg", c.ffmpeg)
			if errors.Is(c.want, child.ErrStuck) {
				defer func(usual time.Duration) { patience = usual }(patience)
				patience = 120 * time.Millisecond
			}

			err := toTS(t.Context(), "film.mp4", "out.ts")
			if !errors.Is(err, c.want) {
				t.Fatalf("got %v", err)
			}
			if !strings.Contains(err.Error(), "export the film again") {
				t.Errorf("%q names no cure", err)
			}
		})
	}
}

func TestAddedPCRsCountTowardsTheBound(t *testing.T) {
	inEmptyFolder(t)
	const twoSlides = "-v error -f lavfi -i testsrc2=d=7200:s=64x48:r=1/3600 -bf 0 -f mpegts pipe:1"
	err := writeRetimed(t.Context(), newJob("ffmpeg", strings.Fields(twoSlides), 1<<20), mpegts.Retiming{}, "out.ts")
	if err == nil || sizeOf("out.ts") > 1<<20 {
		t.Errorf("%d bytes were written, and the error is %v", sizeOf("out.ts"), err)
	}
}

func TestAToolsMessageHoldsNoPathOrAddress(t *testing.T) {
	inEmptyFolder(t)
	nettest.ReplaceTool(t, "ffprobe", `echo "[mov @ 0x55d0c8a4f740] [h264 @ 0x55d0c8a4f800] $1: cannot open $1" >&2; exit 1`)
	_, err := output(t.Context(), newJob("ffprobe", []string{"file:/cache/part-X7.work/partial"}, maxSurvey))
	if want := `ffprobe failed (exit status 1): "cannot open the file"`; err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}
