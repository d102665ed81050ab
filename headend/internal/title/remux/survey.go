package remux

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// survey is what ffprobe says of a file, having decoded its start.
type survey struct {
	Streams []*stream
	Format  struct {
		Name     string  `json:"format_name"`
		Start    seconds `json:"start_time"`
		Duration seconds
	}
}

// stream is one track of a survey.
type stream struct {
	Index         int
	Type          string `json:"codec_type"`
	Codec         string `json:"codec_name"`
	Tag           string `json:"codec_tag_string"`
	Width, Height int
	PixelShape    ratio   `json:"sample_aspect_ratio"`
	FrameRate     ratio   `json:"avg_frame_rate"`
	TimeBase      ratio   `json:"time_base"`
	Frames        int64   `json:"nb_frames,string"`
	Reorders      int     `json:"has_b_frames"`
	Transfer      string  `json:"color_transfer"`
	Start         seconds `json:"start_time"`
	Duration      seconds
	Disposition   struct {
		Default  int
		CoverArt int `json:"attached_pic"`
	}
	Tags struct {
		Language string
		Duration string // Matroska's, which is really when the track ends
		KeyID    string `json:"enc_key_id"`
	}
	SideData []sideData `json:"side_data_list"`

	packets, frames []sample
}

type sideData struct {
	Type     string `json:"side_data_type"`
	Matrix   string `json:"displaymatrix"`
	Rotation float64
}

// sample is a packet, or a frame decoded from one.
type sample struct {
	Type     string
	Stream   int      `json:"stream_index"`
	PTS      *seconds `json:"pts_time"`
	DTS      *seconds `json:"dts_time"`
	Flags    string
	Channels int
	SideData []sideData `json:"side_data_list"`
}

// seconds is a time as ffprobe writes it. What cannot be read is zero.
type seconds struct{ time.Duration }

func (s *seconds) UnmarshalText(text []byte) error {
	s.Duration, _ = time.ParseDuration(string(text) + "s")
	return nil
}

// ratio is "16:9" or "25/1". What cannot be read is zero.
type ratio struct{ above, below int }

func (r *ratio) UnmarshalText(text []byte) error {
	above, below, _ := strings.Cut(strings.ReplaceAll(string(text), ":", "/"), "/")
	r.above, _ = strconv.Atoi(above)
	r.below, _ = strconv.Atoi(below)
	return nil
}

func (r ratio) or(otherwise float64) float64 {
	if r.above <= 0 || r.below <= 0 {
		return otherwise
	}
	return float64(r.above) / float64(r.below)
}

func probe(ctx context.Context, path string) (*survey, error) {
	const entries = "format=format_name,start_time,duration" +
		":stream=index,codec_type,codec_name,codec_tag_string,width,height,sample_aspect_ratio,avg_frame_rate" +
		",time_base,nb_frames,has_b_frames,color_transfer,start_time,duration" +
		":stream_disposition=default,attached_pic:stream_tags=language,duration,enc_key_id:stream_side_data" +
		":packet=stream_index,pts_time,dts_time,flags:packet_side_data=side_data_type:frame=stream_index,pts_time,channels"
	// Two hundred packets are about three seconds of a film.
	out, err := output(ctx, "ffprobe", append(input(path), "-of", "json", "-read_intervals", "%+#200", "-show_entries", entries))
	if err != nil {
		return nil, err
	}
	var report struct {
		survey
		Samples []sample `json:"packets_and_frames"`
	}
	if err := json.Unmarshal(out, &report); err != nil {
		return nil, fmt.Errorf("reading ffprobe's report: %w", err)
	}
	for _, sample := range report.Samples {
		if sample.Stream < 0 || sample.Stream >= len(report.Streams) {
			continue
		}
		switch s := report.Streams[sample.Stream]; sample.Type {
		case "packet":
			s.packets = append(s.packets, sample)
		case "frame":
			s.frames = append(s.frames, sample)
		}
	}
	return &report.survey, nil
}

// String names a track for the operator, by ffmpeg's number for it.
func (s *stream) String() string {
	kind := cmp.Or(map[string]string{"video": "picture", "audio": "sound", "subtitle": "subtitles"}[s.Type], s.Type, "data")
	if s.Disposition.CoverArt != 0 {
		kind = "cover art"
	}
	name := fmt.Sprintf("track %d (%s, %s", s.Index, kind, cmp.Or(s.Codec, s.Tag))
	if language := s.Tags.Language; language != "" && language != "und" {
		name += fmt.Sprintf(", %.16q", language)
	}
	return name + ")"
}

func (s *stream) encrypted() bool {
	says := func(d sideData) bool { return strings.HasPrefix(d.Type, "Encryption") }
	return s.Tags.KeyID != "" || slices.Contains([]string{"encv", "enca", "drmi", "drms", "aavd"}, s.Tag) ||
		slices.ContainsFunc(s.SideData, says) ||
		slices.ContainsFunc(s.packets, func(p sample) bool { return slices.ContainsFunc(p.SideData, says) })
}

// turn is how many degrees a player turns the picture, and whether it mirrors it.
func (s *stream) turn() (degrees int, mirrored bool) {
	for _, d := range s.SideData {
		var row string
		var a, b, c, e, unused float64
		if n, _ := fmt.Sscan(d.Matrix, &row, &a, &b, &unused, &row, &c, &e); n == 7 {
			return int(math.Round(d.Rotation)), a*e < b*c
		}
	}
	return 0, false
}

// shape is the picture's width over its height, before any turn.
func (s *stream) shape() float64 {
	return float64(s.Width) * s.PixelShape.or(1) / float64(max(s.Height, 1))
}

// frameTime is how long a picture stays up on average, or zero.
func (s *stream) frameTime() time.Duration {
	return time.Duration(float64(time.Second) / s.FrameRate.or(math.Inf(1)))
}

// cut is how much of the track's start an edit list hides.
func (s *stream) cut() (cut time.Duration) {
	for _, p := range s.packets {
		if strings.Contains(p.Flags, "D") && p.PTS != nil {
			cut = max(cut, s.Start.Duration-p.PTS.Duration)
		}
	}
	return cut
}

// untimed reports pictures that are stored out of order with no time to show each at, as in AVI.
func (s *stream) untimed() bool {
	return s.Reorders > 0 && (s.Codec == "h264" || s.Codec == "hevc") &&
		len(s.packets) > 0 && !slices.ContainsFunc(s.packets, func(p sample) bool { return p.PTS != nil })
}

// inOrder reports whether each frame is to be shown after it is decoded, and after the one before. A few may share a time.
func (s *stream) inOrder() bool {
	if slices.ContainsFunc(s.packets, func(p sample) bool { return p.PTS != nil && p.DTS != nil && p.PTS.Duration < p.DTS.Duration }) {
		return false
	}
	var times []time.Duration
	for _, f := range s.frames {
		if f.PTS != nil {
			times = append(times, f.PTS.Duration)
		}
	}
	all := len(times)
	return slices.IsSorted(times) && len(slices.Compact(times)) >= all-all/10
}

// timesByPlace reports a container that may give a picture only its place in the file, not its time to be shown.
func (v *survey) timesByPlace() bool {
	return slices.Contains([]string{"avi", "asf", "mxf"}, v.Format.Name)
}

// length is how long some of a file's tracks play, or zero where ffprobe only guesses.
func (v *survey) length(streams []*stream) time.Duration {
	if slices.Contains([]string{"mpeg", "mp3", "aac", "ac3", "eac3", "dts"}, v.Format.Name) {
		return 0
	}
	var end time.Duration
	for _, s := range streams {
		tagged, err := time.ParseDuration(strings.Replace(strings.Replace(s.Tags.Duration, ":", "h", 1), ":", "m", 1) + "s")
		// ffprobe scales the duration of half an AVI to what is left, but not its count of frames.
		counted := float64(s.Frames) * s.TimeBase.or(0)
		switch {
		case s.Type == "subtitle":
		case v.Format.Name == "avi" && s.Type == "video" && counted > 0 && counted < wire.MaxDuration.Seconds():
			end = max(end, time.Duration(counted*float64(time.Second)))
		case s.Duration.Duration > 0:
			end = max(end, s.Start.Duration+s.Duration.Duration)
		case err == nil:
			end = max(end, tagged)
		default:
			return v.Format.Duration.Duration
		}
	}
	return max(end-v.Format.Start.Duration, 0)
}
