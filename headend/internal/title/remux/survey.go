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

	path string
}

// stream is one track of a survey.
type stream struct {
	Index         int
	Type          string `json:"codec_type"`
	Codec         string `json:"codec_name"`
	Tag           string `json:"codec_tag_string"`
	Width, Height int
	SampleRate    string `json:"sample_rate"`
	Channels      int
	PixelShape    ratio   `json:"sample_aspect_ratio"`
	FrameRate     ratio   `json:"avg_frame_rate"`
	TimeBase      ratio   `json:"time_base"`
	Frames        int64   `json:"nb_frames,string"`
	Reorders      int     `json:"has_b_frames"`
	Transfer      string  `json:"color_transfer"`
	Start         seconds `json:"start_time"`
	Duration      seconds
	Disposition   struct {
		Default, Forced int
		HearingImpaired int `json:"hearing_impaired"`
		CoverArt        int `json:"attached_pic"`
	}
	Tags struct {
		Language, Title string
		Handler         string `json:"handler_name"`
		Duration        string // Matroska's, which is really when the track ends
		KeyID           string `json:"enc_key_id"`
	}
	SideData []sideData `json:"side_data_list"`

	// packets are the first few of the track, and frames what was decoded from them.
	packets, frames []sample
}

type sideData struct {
	Type   string `json:"side_data_type"`
	Matrix string `json:"displaymatrix"`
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
type ratio struct{ numerator, denominator int }

func (r *ratio) UnmarshalText(text []byte) error {
	numerator, denominator, _ := strings.Cut(strings.ReplaceAll(string(text), ":", "/"), "/")
	r.numerator, _ = strconv.Atoi(numerator)
	r.denominator, _ = strconv.Atoi(denominator)
	return nil
}

// or returns the ratio as a number, or fallback if it is not known.
func (r ratio) or(fallback float64) float64 {
	if r.numerator <= 0 || r.denominator <= 0 {
		return fallback
	}
	return float64(r.numerator) / float64(r.denominator)
}

// probe surveys a file with ffprobe.
func probe(ctx context.Context, path string) (*survey, error) {
	const entries = "format=format_name,start_time,duration" +
		":stream=index,codec_type,codec_name,codec_tag_string,width,height,sample_aspect_ratio,avg_frame_rate" +
		",sample_rate,channels,time_base,nb_frames,has_b_frames,color_transfer,start_time,duration" +
		":stream_disposition=default,forced,hearing_impaired,attached_pic" +
		":stream_tags=language,title,handler_name,duration,enc_key_id:stream_side_data" +
		":packet=stream_index,pts_time,dts_time,flags:packet_side_data=side_data_type:frame=stream_index,pts_time,channels"

	// Two hundred packets are about three seconds of a film.
	args := append(input(path), "-of", "json", "-read_intervals", "%+#200", "-show_entries", entries)
	// Without this, the decoder of closed captions repeats its last caption for ever once the packets end.
	args = append(args, "-real_time", "1")
	out, err := output(ctx, newJob("ffprobe", args, maxSurvey, path))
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
		s := report.Streams[sample.Stream]
		switch sample.Type {
		case "packet":
			s.packets = append(s.packets, sample)
		case "frame":
			s.frames = append(s.frames, sample)
		}
	}
	report.path = path
	return &report.survey, nil
}

// String names a track for the operator, by ffmpeg's number for it.
func (s *stream) String() string {
	plainWords := map[string]string{"video": "picture", "audio": "sound", "subtitle": "subtitles"}
	kind := cmp.Or(plainWords[s.Type], s.Type, "data")
	if s.Disposition.CoverArt != 0 {
		kind = "cover art"
	}

	name := fmt.Sprintf("track %d (%s, %s", s.Index, kind, cmp.Or(s.Codec, s.Tag))
	if language := s.Tags.Language; language != "" && language != "und" {
		name += fmt.Sprintf(", %.16q", language)
	}
	return name + ")"
}

// isMedia reports whether the track is picture or sound.
func (s *stream) isMedia() bool { return s.Type == "video" || s.Type == "audio" }

func (s *stream) encrypted() bool {
	if s.Tags.KeyID != "" || slices.Contains([]string{"encv", "enca", "drmi", "drms", "aavd"}, s.Tag) {
		return true
	}
	packetIsEncrypted := func(p sample) bool { return mentionsEncryption(p.SideData) }
	return mentionsEncryption(s.SideData) || slices.ContainsFunc(s.packets, packetIsEncrypted)
}

func mentionsEncryption(list []sideData) bool {
	return slices.ContainsFunc(list, func(d sideData) bool { return strings.HasPrefix(d.Type, "Encryption") })
}

// rotation is by how many degrees a player turns the picture anticlockwise, and whether it then swaps left and right.
func (s *stream) rotation() (degrees int, mirrored bool) {
	for _, data := range s.SideData {
		// ffprobe writes the display matrix as rows of a label and three numbers.
		// It mirrors if the determinant of its upper left corner is negative.
		var label string
		var a, b, c, d, unused float64
		n, _ := fmt.Sscan(data.Matrix, &label, &a, &b, &unused, &label, &c, &d)
		if n != 7 {
			continue
		}

		// Its first column holds the mirroring, so the angle is taken from the second.
		angle := math.Atan2(-b, d) * 180 / math.Pi
		degrees = int(math.Round(angle))
		if degrees == -180 {
			degrees = 180
		}
		return degrees, a*d < b*c
	}
	return 0, false
}

// shape is the picture's width over its height, before any rotation.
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

// untimed reports whether pictures are stored out of order with no time to show each at, as in AVI.
func (s *stream) untimed() bool {
	reordered := s.Reorders > 0 && (s.Codec == "h264" || s.Codec == "hevc")
	hasPTS := slices.ContainsFunc(s.packets, func(p sample) bool { return p.PTS != nil })
	return reordered && len(s.packets) > 0 && !hasPTS
}

// inOrder reports whether each frame is to be shown after it is decoded, and
// after the one before. One frame in ten may share its time with another.
func (s *stream) inOrder() bool {
	for _, p := range s.packets {
		if p.PTS != nil && p.DTS != nil && p.PTS.Duration < p.DTS.Duration {
			return false
		}
	}

	var times []time.Duration
	for _, f := range s.frames {
		if f.PTS != nil {
			times = append(times, f.PTS.Duration)
		}
	}
	if !slices.IsSorted(times) {
		return false
	}

	all := len(times)
	distinct := len(slices.Compact(times))
	return distinct >= all-all/10
}

// isMP4 reports whether the file is of the MP4 and QuickTime family.
func (v *survey) isMP4() bool { return strings.HasPrefix(v.Format.Name, "mov,") }

// first returns the file's first track of a type, or nil. Cover art is no track.
func (v *survey) first(codecType string) *stream {
	for _, s := range v.Streams {
		if s.Type == codecType && s.Disposition.CoverArt == 0 {
			return s
		}
	}
	return nil
}

// isEmpty reports whether the file declares tracks, and has no packet of any.
func (v *survey) isEmpty() bool {
	hasPackets := func(s *stream) bool { return len(s.packets) > 0 }
	return len(v.Streams) > 0 && !slices.ContainsFunc(v.Streams, hasPackets)
}

// mayLackPTS reports whether the container may give a picture only its place in
// the file, and not the time at which to show it.
func (v *survey) mayLackPTS() bool {
	return slices.Contains([]string{"avi", "asf", "mxf"}, v.Format.Name)
}

// length is how long some of a file's tracks play, or zero where ffprobe only guesses.
func (v *survey) length(streams []*stream) time.Duration {
	if slices.Contains([]string{"mpeg", "mp3", "aac", "ac3", "eac3", "dts"}, v.Format.Name) {
		return 0
	}

	var latest time.Duration
	for _, s := range streams {
		if s.Type == "subtitle" {
			continue
		}
		end, known := v.endOf(s)
		if !known {
			return v.Format.Duration.Duration
		}
		latest = max(latest, end)
	}
	return max(latest-v.Format.Start.Duration, 0)
}

// endOf is when a track ends, on the file's own clock.
func (v *survey) endOf(s *stream) (end time.Duration, known bool) {
	// ffprobe scales the duration of half an AVI to what is left, but not its count of frames.
	if v.Format.Name == "avi" && s.Type == "video" {
		counted := float64(s.Frames) * s.TimeBase.or(0)
		if counted > 0 && counted < wire.MaxDuration.Seconds() {
			return time.Duration(counted * float64(time.Second)), true
		}
	}
	if s.Duration.Duration > 0 {
		return s.Start.Duration + s.Duration.Duration, true
	}

	// Matroska's tag has the form "01:02:03.4", which Go reads as "01h02m03.4s".
	tag := strings.Replace(s.Tags.Duration, ":", "h", 1)
	tag = strings.Replace(tag, ":", "m", 1)
	end, err := time.ParseDuration(tag + "s")
	return end, err == nil
}
