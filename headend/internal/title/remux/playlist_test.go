package remux

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
)

const (
	fastH264 = "-preset ultrafast -g 25 -aac_coder fast "
	fmp4     = "-f hls -hls_time 9 -hls_segment_type fmp4 -hls_segment_options movflags=+frag_discont "
	// discontinuity has white space about it, so that it can be put between the words of a playlist.
	discontinuity = " #EXT-X-DISCONTINUITY "
)

// writePlaylist makes each word a line of a complete playlist.
func writePlaylist(t *testing.T, name, words string) {
	t.Helper()
	lines := strings.Fields("#EXTM3U #EXT-X-TARGETDURATION:9 " + words + " #EXT-X-ENDLIST")
	check(t, os.WriteFile(name, []byte(strings.Join(lines, "\n")), 0o600))
}

func writeMaster(t *testing.T, picture, sound string) {
	t.Helper()
	writePlaylist(t, "v.m3u8", picture)
	writePlaylist(t, "a.m3u8", sound)
	writePlaylist(t, "show.m3u8", `#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",URI="a.m3u8" #EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="a" v.m3u8`)
}

// checkWhole wants a playlist of two seconds and then six to come out so, with each picture at its own time.
func checkWhole(t *testing.T, name string) {
	t.Helper()
	report, err := ToTS(t.Context(), name, "out.ts", Options{})
	check(t, err)
	if len(report.Notes) > 0 {
		t.Errorf("notes %q", report.Notes)
	}

	var pictures []time.Duration
	times := spans{}
	check(t, listPackets(t.Context(), "out.ts", nil, func(p *packet) {
		if gap := times.add(p); gap < -time.Millisecond || gap > 200*time.Millisecond {
			t.Errorf("track %d steps by %v at %v", p.Stream, gap, p.DTS)
		}
		if p.Stream == 0 {
			pictures = append(pictures, p.PTS.Duration)
		}
	}, nil))

	if len(pictures) != 8*25 {
		t.Errorf("%d pictures", len(pictures))
	}
	if apart := times[0].endPTS - times[1].endPTS; apart.Abs() > 100*time.Millisecond {
		t.Errorf("picture and sound end %v apart", apart)
	}
}

func TestAClockThatGoesBackWithSeparateSound(t *testing.T) {
	inEmptyFolder(t)
	makeFilms(t, fastH264+"-an -t 2 identv.ts", fastH264+"-vn -t 2 identa.ts", fastH264+"-an filmv.ts", fastH264+"-vn filma.ts")
	writeMaster(t, "identv.ts"+discontinuity+"filmv.ts", "identa.ts"+discontinuity+"filma.ts")
	checkWhole(t, "show.m3u8")
}

func TestFragmentedMP4(t *testing.T) {
	inEmptyFolder(t)
	makeFilms(t,
		fastH264+fmp4+"-t 2 -hls_fmp4_init_filename ident.mp4 ident.m3u8",
		fastH264+fmp4+"-bf 2 -s 64x48 -output_ts_offset 3600 -hls_fmp4_init_filename film.mp4 film.m3u8",
		fastH264+"-f hls -hls_time 2 -hls_segment_type fmp4 even.m3u8")

	t.Run("a clock that goes forward, with another header", func(t *testing.T) {
		writePlaylist(t, "show.m3u8", `#EXT-X-MAP:URI="ident.mp4" ident0.m4s`+discontinuity+`#EXT-X-MAP:URI="film.mp4" film0.m4s`)
		checkWhole(t, "show.m3u8")
	})

	t.Run("a clock that runs on is not cut", func(t *testing.T) {
		writePlaylist(t, "show.m3u8", `#EXT-X-MAP:URI="init.mp4" even0.m4s`+discontinuity+"even1.m4s")
		film, err := playlist.Open("show.m3u8")
		check(t, err)
		defer film.Close()
		joined, err := joinFilm(t.Context(), film, t.TempDir())
		check(t, err)
		if len(joined.periods) != 1 {
			t.Errorf("%d periods", len(joined.periods))
		}
	})

	t.Run("a late excerpt, whose header gives the length of the whole", func(t *testing.T) {
		const durationAt = 20
		header := read(t, "init.mp4")
		binary.BigEndian.PutUint32(header[bytes.Index(header, []byte("mdhd"))+durationAt:], 1<<24)
		check(t, os.WriteFile("long.mp4", header, 0o600))
		writePlaylist(t, "late.m3u8", `#EXT-X-MAP:URI="long.mp4" even2.m4s`)
		report, err := ToTS(t.Context(), "late.m3u8", "out.ts", Options{})
		if err != nil || len(report.Notes) > 0 {
			t.Errorf("notes %q, error %v", report.Notes, err)
		}
	})

	for name, want := range map[string]string{
		"init.mp4":  "if it is an initialisation segment, it needs its media segments",
		"even1.m4s": "a media segment without its initialisation segment",
	} {
		t.Run(name+" alone", func(t *testing.T) {
			if err := toTS(t.Context(), name, "out.ts"); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		})
	}
}

func TestTracksThatBreakUnevenlyAreRefused(t *testing.T) {
	one := piece{survey: &survey{}}
	if _, err := byPeriod([][]piece{{one, one}, {one}}); !errors.Is(err, errUnevenBreaks) {
		t.Errorf("got %v", err)
	}
}
