package main

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// A sample is a file that an operator might bring, and what becomes of it.
type sample struct {
	// options make the file from a picture (input 0), sound (1), text subtitles (2) and bitmap
	// ones (3). If they copy, input 0 is H.264 and AAC in MP4, and input 1 the same less its start.
	file, options string
	// tracks are the codecs received, each with its language if it has one.
	tracks string
	// notes has a phrase of each note, and refusal one of the reason for not sending it.
	notes   []string
	refusal string
	// differs says that a note excuses it from playing as its source does.
	differs bool
	// cured are the tracks with --transcode, where that is the advice.
	cured string
}

const (
	picture, sound = "-map 0 ", "-map 1 "
	both           = picture + sound
	h264           = "-c:v libx264 -preset veryfast "
	cover          = "-c:v mjpeg -vf trim=end_frame=1 -disposition:v attached_pic"
	hls            = h264 + "-c:a aac -g 10 -hls_time 0.4 -hls_playlist_type vod "
	noCodec        = "cannot carry its codec"
)

// samples are the table in docs/head-end.md.
var samples = []sample{
	{file: "-h264: 100%d é.MP4", options: both + h264 + "-f mp4 -metadata:s:a language=fra", tracks: "h264 aac:fra"},
	{file: "hevc.mkv", options: both + "-c:v libx265 -x265-params log-level=none:pools=none -c:a eac3", tracks: "hevc eac3"},
	{file: "mpeg4.mp4", options: picture + "-c:v mpeg4", tracks: "mpeg4"},
	{file: "phone.3gp", options: both + "-c:v h263 -s 128x96 -c:a aac", refusal: noCodec, cured: "h264 aac"},
	{file: "reordered.avi", options: both + h264 + "-c:a mp3", tracks: "h264 mp3"},
	{file: "packed.avi", options: picture + "-c:v libxvid -bf 2 -q:v 2 -s 160x120", tracks: "mpeg4"},
	{file: "flash.flv", options: both + h264 + "-c:a aac", tracks: "h264 aac"},
	{file: "broadcast.mxf", options: both + "-c:v mpeg2video -c:a pcm_s16le", refusal: noCodec, cured: "mpeg2video aac"},
	{file: "editor.mov", options: both + "-c:v qtrle -s 63x47 -c:a pcm_s24le", refusal: noCodec, cured: "h264 aac"},
	{file: "vp9.webm", options: both + "-c:v libvpx-vp9 -deadline realtime -c:a libopus", refusal: noCodec, cured: "h264 opus"},
	{file: "av1.webm", options: both + "-c:v libaom-av1 -usage realtime -cpu-used 8 -c:a libvorbis", refusal: noCodec, cured: "h264 aac"},
	{
		file: "tracks.mkv", options: both + sound + picture + "-map 2 -map 3 " + h264 +
			"-c:a:0 flac -c:a:1 aac -c:s:0 srt -c:s:1 dvbsub -metadata:s:a:0 language=jpn -metadata:s:s:1 language=deu",
		tracks: "h264 aac dvb_subtitle:deu", cured: "h264 aac:jpn aac dvb_subtitle:deu",
		notes: []string{`track 1 (sound, flac, "jpn") is left out`, "track 3 (picture, h264) is left out"},
	},
	{file: "dubbed.mkv", options: both + sound + h264 + "-c:a:0 mp2 -c:a:1 ac3 -disposition:a:0 0 -disposition:a:1 default", tracks: "h264 ac3 mp2"},
	{file: "song.mp3", options: sound + picture + cover, tracks: "mp3", notes: []string{"cover art"}},
	{file: "book.m4a", options: sound + picture + cover, tracks: "aac", notes: []string{"cover art"}},
	{file: "radio.aac", options: sound, tracks: "aac"},
	{file: "lossless.flac", options: sound, refusal: noCodec, cured: "aac"},
	{file: "segments.m3u8", options: both + hls, tracks: "h264 aac"},
	{file: "fragments.m3u8", options: both + hls + "-hls_segment_type fmp4 -hls_flags single_file", tracks: "h264 aac"},
	{
		file: "apart%v.m3u8", tracks: "h264 aac:fra",
		options: both + hls + "-master_pl_name apart.m3u8 -var_stream_map v:0,agroup:a\ta:0,agroup:a,language:fr",
	},
	{file: "wide.mkv", options: "-map 0 -c copy -aspect 16:9", tracks: "h264 aac"},
	{file: "sideways.mp4", options: "-map 0 -c copy -metadata:s:v rotate=90", tracks: "h264 aac", notes: []string{"by 90°"}, differs: true, cured: "h264 aac"},
	{file: "trimmed.mp4", options: "-map 1 -c copy", tracks: "h264 aac", notes: []string{"(picture, h264): it starts with 0.60 s", "(sound, aac): it starts with"}, differs: true, cured: "h264 aac"},
	{
		file: "locked.mp4", refusal: "is encrypted",
		options: "-map 0 -c copy -encryption_scheme cenc-aes-ctr -encryption_key " + strings.Repeat("1", 32) + " -encryption_kid " + strings.Repeat("2", 32),
	},
}

func (s sample) path(folder string) string {
	return filepath.Join(folder, strings.Replace(s.file, "%v", "", 1))
}

func (s sample) title() string {
	return strings.TrimSuffix(filepath.Base(s.path("")), filepath.Ext(s.file))
}

// makeSamples runs ffmpeg just twice, because starting it costs more than the films do.
func makeSamples(t *testing.T, folder string) {
	base := filepath.Join(t.TempDir(), "base.mp4")
	words := tempFile(t, "words.srt", []byte("1\n00:00:00,000 --> 00:00:01,000\nHello\n"))
	encode := strings.Fields("-f lavfi -i testsrc2=d=1.2:s=64x48 -f lavfi -i sine=d=1.2:r=48000")
	encode = append(encode, "-i", words, "-i", tempFile(t, "bitmap.sup", bitmapSubtitle()))
	encode = append(append(encode, strings.Fields(both+h264)...), base)
	remux := []string{"-i", base, "-ss", "0.6", "-i", base}
	for _, s := range samples {
		output := strings.Split(strings.TrimSpace(s.options), " ")
		for i := range output {
			output[i] = strings.ReplaceAll(output[i], "\t", " ")
		}
		output = append(output, "-threads", "1", filepath.Join(folder, s.file))
		if strings.Contains(s.options, "-c copy") {
			remux = append(remux, output...)
		} else {
			encode = append(encode, output...)
		}
	}
	for _, args := range [][]string{encode, remux} {
		runFFmpeg(t, append([]string{"-v", "error"}, args...)...)
	}
}

// bitmapSubtitle is four pixels in Blu-ray's format, since ffmpeg makes DVB subtitles only from bitmaps.
func bitmapSubtitle() (file []byte) {
	for _, segment := range []string{
		"\x16\x00\x40\x00\x30\x10\x00\x00\x80\x00\x00\x01\x00\x00\x00\x00\x00\x08\x00\x08", // where
		"\x14\x00\x00\x01\xeb\x80\x80\xff",                                                 // the palette
		"\x15\x00\x00\x00\xc0\x00\x00\x0c\x00\x02\x00\x02\x01\x01\x00\x00\x01\x01\x00\x00", // the pixels
		"\x80", // the end
	} {
		file = fmt.Appendf(file, "PG\x00\x00\x00\x00\x00\x00\x00\x00%s\x00%c%s", segment[:1], len(segment)-1, segment[1:])
	}
	return file
}

func TestEveryFilePlaysOrIsExplained(t *testing.T) {
	s, folder := newSite(t), t.TempDir()
	makeSamples(t, folder)
	var curable []string
	for _, sample := range samples {
		if sample.cured != "" {
			curable = append(curable, sample.path(folder))
		}
	}

	t.Run("copied", func(t *testing.T) {
		t.Parallel()
		headEnd, plans := serveSamples(t, s.headEnd, folder)
		box, sent := s.AddHost("box"), 0
		for _, sample := range samples {
			plan, onAir := plans[sample.title()]
			if sample.refusal == "" {
				sent++
			}
			t.Run(sample.file, func(t *testing.T) {
				t.Parallel()
				said := strings.Join(plan.Notes, "\n")
				if sample.refusal != "" {
					_, said, _ = strings.Cut(headEnd.stderr.String(), fmt.Sprintf("Skipped %q: ", sample.path(folder)))
					said, _, _ = strings.Cut(said, "\n")
				}
				if onAir != (sample.refusal == "") {
					t.Fatalf("on the air: %v; the operator is told:\n%s", onAir, said)
				}
				expectEqual(t, "the number of notes", len(plan.Notes), len(sample.notes))
				for _, phrase := range append([]string{sample.refusal}, sample.notes...) {
					if !strings.Contains(said, phrase) {
						t.Errorf("the operator is not told %q, but:\n%s", phrase, said)
					}
				}
				if advised := strings.Contains(said, "--transcode"); advised != (sample.cured != "") {
					t.Errorf("--transcode is advised: %v; the operator is told:\n%s", advised, said)
				}

				if onAir {
					sample.checkReceived(t, box, folder, plan, sample.tracks)
				}
			})
		}
		if len(plans) != sent {
			t.Errorf("%d titles are on the air, want %d", len(plans), sent)
		}
	})

	t.Run("transcoded", func(t *testing.T) {
		t.Parallel()
		s := anotherSite(t)
		_, plans := serveSamples(t, s.headEnd, append(curable, "--transcode")...)
		box := s.AddHost("box")
		for _, sample := range samples {
			if sample.cured == "" {
				continue
			}
			t.Run(sample.file, func(t *testing.T) {
				t.Parallel()
				plan := plans[sample.title()]
				if said := strings.Join(plan.Notes, "\n"); !strings.Contains(said, "is re-encoded") || strings.Contains(said, "--transcode") {
					t.Errorf("the operator is told:\n%s", said)
				}
				sample.differs = false
				sample.checkReceived(t, box, folder, plan, sample.cured)
			})
		}
	})
}

func serveSamples(t *testing.T, host *nettest.Host, args ...string) (*process, map[string]planReport) {
	headEnd := serve(t, host, append(args, "--json", "--channels", "2", "--margin", testMargin.String())...)
	headEnd.await("print its plans", func() bool { return strings.HasSuffix(headEnd.stdout.String(), "\n]\n") })
	plans := map[string]planReport{}
	for _, plan := range fromJSON[[]planReport](t, headEnd.stdout.String()) {
		plans[plan.Title] = plan
	}
	return headEnd, plans
}

// checkReceived tunes in, and decodes the result beside the source.
func (s sample) checkReceived(t *testing.T, box *nettest.Host, folder string, plan planReport, tracks string) {
	received := filepath.Join(t.TempDir(), "received.ts")
	if err := os.WriteFile(received, []byte(tuneIn(t, box, film{name: s.title()}).wait().succeeded().stdout), 0o600); err != nil {
		t.Fatal(err)
	}
	source, got, gotTracks := decodeBoth(t, s.path(folder), received)
	if gotTracks != tracks {
		t.Errorf("received %s, want %s", gotTracks, tracks)
	}
	if s.differs {
		return
	}
	ascending := slices.IsSorted(got.times) && len(slices.Compact(slices.Clone(got.times))) == len(got.times)
	exact := !strings.Contains(strings.Join(plan.Notes, ""), "to H.264")
	expectEqual(t, "the number of pictures", len(got.pictures), len(source.pictures))
	if exact && !slices.Equal(got.pictures, source.pictures) {
		t.Error("the pictures differ from the source's")
	}
	if !ascending {
		t.Errorf("the pictures are out of order: %v", got.times)
	}
	if math.Abs(got.shape-source.shape) > 0.01 {
		t.Errorf("the shape is %.2f, want %.2f", got.shape, source.shape)
	}
	if math.Abs(got.sound-source.sound) > 0.1 {
		t.Errorf("%.2f s of sound, want %.2f s", got.sound, source.sound)
	}
	// The last packet of sound holds up to 0.35 s, and nothing in the stream says how much.
	if length := cmp.Or(float64(len(source.pictures))/25, source.sound); math.Abs(plan.Duration-length) > 0.35 {
		t.Errorf("planned as %.2f s, want %.2f s", plan.Duration, length)
	}
}
