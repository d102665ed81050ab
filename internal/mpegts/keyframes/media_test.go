package keyframes

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	pictures = "-f lavfi -i testsrc2=s=96x64:r=25:d=4 "
	sound    = "-f lavfi -i sine=d=4 "
)

// run gives a tool's output and its complaints.
func run(t testing.TB, tool, args string, input []byte) (output []byte, complaints string) {
	t.Helper()
	command := exec.Command(nettest.Tool(t, tool), strings.Fields("-v error "+args)...)
	var stderr strings.Builder
	command.Stdin, command.Stderr = bytes.NewReader(input), &stderr
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %v: %s", command, err, &stderr)
	}
	return output, stderr.String()
}

func encode(t testing.TB, args string) []byte {
	stream, _ := run(t, "ffmpeg", args+" -f mpegts -", nil)
	return stream
}

// indexOf also checks that the index survives the wire.
func indexOf(t testing.TB, stream []byte) (wire.Index, []wire.Track) {
	t.Helper()
	x := NewIndexer()
	if _, err := mpegts.ScanWatched(bytes.NewReader(stream), wire.MaxPacketSize, x); err != nil {
		t.Fatal(err)
	}
	if len(x.entries) > mostEntries {
		t.Errorf("%d entries are held in memory", len(x.entries))
	}
	index, tracks := x.Finish()
	parsed, err := wire.ParseIndex(index.Marshal(), int64(len(stream)))
	if err != nil || len(parsed) != len(index) {
		t.Fatalf("%d of %d key frames came back: %v", len(parsed), len(index), err)
	}
	return parsed, tracks
}

type probed struct {
	Packets []struct {
		Stream int     `json:"stream_index"`
		Time   float64 `json:"pts_time,string"`
		Pos    int64   `json:",string"`
		Flags  string
	}
	Streams []struct {
		Codec string `json:"codec_name"`
		Tags  struct{ Language string }
	}
	Format struct {
		Start float64 `json:"start_time,string"`
	}
}

func probe(t *testing.T, stream []byte) (p probed) {
	path := filepath.Join(t.TempDir(), "film.ts")
	if err := os.WriteFile(path, stream, 0o600); err != nil {
		t.Fatal(err)
	}
	text, _ := run(t, "ffprobe", "-of json -show_streams -show_format -show_entries packet=stream_index,pts_time,pos,flags "+path, nil)
	if err := json.Unmarshal(text, &p); err != nil {
		t.Fatal(err)
	}
	return p
}

func frameSums(t *testing.T, stream []byte) (sums []string, complaints string) {
	text, complaints := run(t, "ffmpeg", "-f mpegts -i - -map 0:0 -fps_mode passthrough -f framecrc - -map 0:v? -map 0:a? -f null -", stream)
	for line := range strings.Lines(string(text)) {
		if line[0] != '#' {
			sums = append(sums, line[strings.Index(line, "0x"):][:10])
		}
	}
	return sums, complaints
}

func TestTheIndexHasFFprobesKeyFramesAndADecoderStartsAtThem(t *testing.T) {
	for name, args := range map[string]string{
		"MPEG-2":         "-c:v mpeg2video -g 12 -bf 2 -c:a mp2",
		"MPEG-4":         "-c:v mpeg4 -g 15 -c:a libmp3lame",
		"H.264":          "-c:v libx264 -g 20 -c:a aac -metadata:s:a language=fra",
		"H.264 open GOP": "-c:v libx264 -x264-params open-gop=1:keyint=20:scenecut=0:b-pyramid=none:nal-hrd=vbr -maxrate 1M -bufsize 1M -c:a eac3",
		"HEVC":           "-c:v libx265 -preset ultrafast -x265-params keyint=25:log-level=none -c:a ac3 -mpegts_flags system_b",
		"M2TS":           "-c:v libx264 -g 25 -c:a ac3 -mpegts_m2ts_mode 1",
		"wrap":           "-c:v libx264 -g 25 -c:a libopus -output_ts_offset 95440",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			stream := encode(t, pictures+sound+args)
			index, tracks := indexOf(t, stream)
			want := probe(t, stream)
			if len(tracks) != 2 {
				t.Fatalf("tracks %v, want %v", tracks, want.Streams)
			}
			for i, s := range want.Streams {
				if tracks[i].Codec != s.Codec {
					t.Errorf("track %d has the codec %q, want %q", i, tracks[i].Codec, s.Codec)
				}
				if tracks[i].Language != s.Tags.Language {
					t.Errorf("track %d has the language %q, want %q", i, tracks[i].Language, s.Tags.Language)
				}
				if kind := wire.TrackKind(i + 1); tracks[i].Kind != kind {
					t.Errorf("track %d is of the kind %v, want %v", i, tracks[i].Kind, kind)
				}
			}
			n := 0
			for _, p := range want.Packets {
				if p.Stream != 0 || p.Flags[0] != 'K' {
					continue
				}
				at := time.Duration((p.Time - want.Format.Start) * float64(time.Second))
				if n < len(index) {
					got := index[n]
					if got.Offset != p.Pos {
						t.Errorf("key frame %d is at byte %d, want %d", n, got.Offset, p.Pos)
					}
					if (got.Time - at).Abs() > time.Millisecond {
						t.Errorf("key frame %d is at %v, want %v", n, got.Time, at)
					}
					if got.Discontinuity {
						t.Errorf("key frame %d is marked as a jump", n)
					}
				}
				n++
			}
			if n != len(index) || n < 4 {
				t.Fatalf("%d key frames, want %d", len(index), n)
			}

			whole, _ := frameSums(t, stream)
			got, complaints := frameSums(t, slices.Concat(index[2].Tables, stream[index[2].Offset:]))
			if skipped := int((index[2].Time - index[0].Time) / (40 * time.Millisecond)); complaints != "" || !slices.Equal(got, whole[skipped:]) {
				t.Errorf("%d pictures from the third key frame, want the last %d of the film: %s", len(got), len(whole)-skipped, complaints)
			}
		})
	}
}

func TestSoundAloneHasAnEntryASecond(t *testing.T) {
	stream := encode(t, "-f lavfi -i sine=d=10 -c:a mp2")
	index, _ := indexOf(t, stream)
	if len(index) != 10 || index[0].Time != 0 || index[9].Time.Truncate(time.Second) != 9*time.Second {
		t.Fatalf("%d entries, the last at %v", len(index), index[len(index)-1].Time)
	}
	if got, complaints := frameSums(t, slices.Concat(index[5].Tables, stream[index[5].Offset:])); complaints != "" || len(got) < 170 {
		t.Errorf("%d frames: %s", len(got), complaints)
	}
}

func TestOfSeveralProgramsTheOneWithTheFirstClockIsIndexed(t *testing.T) {
	stream := encode(t, pictures+"-map 0 -map 0 -c:v:0 libx264 -g:v:0 25 -c:v:1 mpeg2video -g:v:1 50 -program program_num=7:st=1 -program program_num=9:st=0")
	clock := -1
	eachPacket(stream, func(p mpegts.Packet) {
		if _, ok := p.PCR(); ok && clock < 0 {
			clock = int(p.PID())
		}
	})
	index, tracks := indexOf(t, stream)
	if want := map[int]int{256: 4, 257: 2}[clock]; len(tracks) != 1 || tracks[0].PID != clock || len(index) != want {
		t.Errorf("%d key frames of %v, want %d of PID %d", len(index), tracks, want, clock)
	}
}

// Where the PCR stops, the timing follows the stamps, which run ahead of it by the muxer's delay.
func TestALongMuxDelayIsNoJump(t *testing.T) {
	index, _ := indexOf(t, encode(t, pictures+sound+"-c:v libx264 -g 25 -muxdelay 5 -pcr_period 2000"))
	if len(index) != 4 || index[3].Time-index[0].Time != 3*time.Second || slices.ContainsFunc(index, func(f wire.KeyFrame) bool { return f.Discontinuity }) {
		t.Errorf("%d key frames, the last at %v, or a jump", len(index), index[len(index)-1].Time)
	}
}
