package remux

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// carried lists the codecs that have a place in MPEG-TS. ffmpeg writes any
// other without complaint, as private data that nothing plays.
var carried = []string{
	"h264", "hevc", "vvc", "mpeg1video", "mpeg2video", "mpeg4", "vc1", "dirac", "cavs", "avs2", "avs3",
	"aac", "aac_latm", "mp2", "mp3", "ac3", "eac3", "dts", "truehd", "opus", "s302m",
	"dvb_subtitle", "dvb_teletext",
}

// recipe says how each track of a source gets into the transport stream.
type recipe struct {
	source    *survey
	transcode bool
	// tracks are in the order of the result: the picture, the sound with the main track first, the subtitles.
	tracks []*track
	// omitted are notes on the other tracks, and curable says that transcoding would keep one.
	omitted []string
	curable bool
}

// track is copied as it is, unless a field says otherwise.
type track struct {
	*stream
	headers bool   // put the parameter sets before each key frame
	reshape bool   // write the container's shape into them
	reorder bool   // work out when each picture is shown
	encode  string // why it is re-encoded
}

func newRecipe(source *survey, transcode bool) (*recipe, error) {
	r := &recipe{source: source, transcode: transcode}
	byType := map[string][]*stream{}
	for _, s := range source.Streams {
		byType[s.Type] = append(byType[s.Type], s)
	}
	// A transport stream cannot flag the main track, so boxes take the first.
	mainFirst := func(a, b *stream) int {
		return cmp.Or(cmp.Compare(a.stillness(), b.stillness()), cmp.Compare(b.Disposition.Default, a.Disposition.Default))
	}
	slices.SortStableFunc(byType["video"], mainFirst)
	slices.SortStableFunc(byType["audio"], mainFirst)
	for i, s := range byType["video"] {
		switch {
		case s.Disposition.CoverArt != 0:
			r.omit(s, "MPEG-TS has no place for it")
		case i > 0:
			r.omit(s, "a title has one picture")
		default:
			r.tracks = append(r.tracks, &track{stream: s, reorder: s.untimed()})
		}
	}
	for _, s := range byType["audio"] {
		r.tracks = append(r.tracks, &track{stream: s})
	}
	if len(r.tracks) == 0 {
		return nil, errors.New("it has neither picture nor sound; give --bitrate to send it as opaque bytes")
	}
	for _, t := range r.tracks {
		if t.encrypted() {
			return nil, fmt.Errorf("%v is encrypted, and no box could play it; get a copy that is not", t)
		}
	}
	for _, s := range source.Streams {
		switch {
		case s.Type == "video" || s.Type == "audio" || s.Type == "attachment":
		case slices.Contains(carried, s.Codec):
			r.tracks = append(r.tracks, &track{stream: s})
		case s.Type == "subtitle":
			r.omit(s, "MPEG-TS carries only DVB subtitles; to show these, draw them into the picture first")
		default:
			r.omit(s, "MPEG-TS has no place for it")
		}
	}
	if n := len(byType["attachment"]); n > 0 {
		r.omitted = append(r.omitted, fmt.Sprintf("attached files, such as fonts, left out: %d", n))
	}
	for _, t := range slices.Clone(r.tracks) {
		if !slices.Contains(carried, t.Codec) {
			if err := r.giveUpCopying(t, "MPEG-TS cannot carry its codec"); err != nil {
				return nil, err
			}
		} else if why := t.lostInCopy(); why != "" && transcode {
			t.encode = why
		}
	}
	return r, nil
}

// stillness is 0 for what may be the film, and more for what is likely a picture of it.
func (s *stream) stillness() int {
	if slices.Contains([]string{"png", "mjpeg"}, s.Codec) {
		return 1 + s.Disposition.CoverArt
	}
	return 2 * s.Disposition.CoverArt
}

func (r *recipe) omit(s *stream, why string) {
	r.omitted = append(r.omitted, fmt.Sprintf("%v is left out: %s", s, why))
}

// giveUpCopying re-encodes a track or leaves it out. It refuses to lose the picture or all of the sound.
func (r *recipe) giveUpCopying(t *track, why string) error {
	cure := "give --transcode to re-encode it"
	undecodable := t.Codec == "" || len(t.frames) == 0 && len(t.packets) > 8 && t.cut() == 0
	switch {
	case undecodable || t.encode != "" || t.Type == "subtitle":
		cure = "ffmpeg cannot re-encode it either, so get another copy of the film"
	case r.transcode:
		t.encode = why
		return nil
	default:
		r.curable = true
	}
	r.tracks = slices.DeleteFunc(r.tracks, func(other *track) bool { return other == t })
	if t.Type != "subtitle" && !slices.ContainsFunc(r.tracks, func(other *track) bool { return other.Type == t.Type }) {
		return fmt.Errorf("%v %w: %s; %s", t, ErrCodec, why, cure)
	}
	r.omit(t.stream, why+"; "+cure)
	return nil
}

// picture is nil for sound alone.
func (r *recipe) picture() *track {
	if r.tracks[0].Type == "video" {
		return r.tracks[0]
	}
	return nil
}

func (r *recipe) encodes() bool {
	return slices.ContainsFunc(r.tracks, func(t *track) bool { return t.encode != "" })
}

// length is how long the result should play, or zero if the source does not say.
func (r *recipe) length() time.Duration {
	var streams []*stream
	for _, t := range r.tracks {
		streams = append(streams, t.stream)
	}
	return r.source.length(streams)
}

// arguments are ffmpeg's, after the input.
func (r *recipe) arguments() []string {
	args := []string{"-c", "copy"}
	for i, t := range r.tracks {
		args = append(args, "-map", "0:"+strconv.Itoa(t.Index))
		for pair := range slices.Chunk(t.options(), 2) {
			args = append(args, fmt.Sprintf("-%s:%d", pair[0], i), pair[1])
		}
	}
	if picture := r.picture(); picture != nil && picture.encode != "" {
		// The sound that is copied must start where the picture does.
		args = append(args, "-vsync", "vfr", "-copypriorss", "0")
	}
	if picture := r.picture(); picture != nil && picture.frameTime() > slowFrame {
		// A slide may be stored long after its sound, and ffmpeg waits only ten seconds for it.
		args = append(args, "-max_interleave_delta", "3600M")
	}
	return append(args, "-max_muxing_queue_size", "65536", "-fflags", "+bitexact", "-f", "mpegts", "pipe:1")
}

const (
	// evenSides is the size that H.264 needs. The scaler keeps the shape.
	evenSides = "scale=ceil(iw/2)*2:ceil(ih/2)*2"
	// slowFrame is the frame time from which a film is a slideshow.
	slowFrame = 250 * time.Millisecond
)

// options are pairs of a name and a value for ffmpeg.
func (t *track) options() []string {
	switch {
	case t.encode != "" && t.Type == "audio":
		// Other layouts and rates need signalling that few decoders follow.
		return []string{"c", "aac", "flags", "+bitexact", "filter", "aformat=channel_layouts=mono|stereo|5.1|7.1:sample_rates=48000|44100|32000"}
	case t.encode != "":
		filter := "yadif=deint=interlaced," + evenSides + ":flags=bicubic+accurate_rnd+bitexact,format=yuv420p"
		if t.frameTime() > slowFrame {
			filter += ",fps=10" // a decoder shows a picture only once the next few have come
		}
		// x264's bytes depend on its number of threads, and unless told otherwise on the processor.
		return []string{
			"c", "libx264", "preset", "veryfast", "crf", "20", "threads", "8", "x264-params", "cpu-independent=1", "flags", "+bitexact",
			"filter", filter, "enc_time_base", "1:90000", "force_key_frames", "expr:gte(t,n_forced*2)",
		}
	}
	var filters []string
	nal := t.Codec == "h264" || t.Codec == "hevc"
	if nal && (t.headers || t.reshape) {
		filters = append(filters, t.Codec+"_mp4toannexb")
	}
	if t.headers {
		filters = append(filters, "dump_extra")
	}
	if t.reshape {
		filters = append(filters, t.reshaper())
	}
	if t.reorder && t.Codec == "mpeg4" {
		filters = append(filters, "mpeg4_unpack_bframes") // DivX and Xvid put two pictures in one packet
	}
	if t.reorder {
		filters = append(filters, "setts=pts=DTS+1:dts=DTS") // so that both are written
	}
	if filters == nil {
		return nil
	}
	return []string{"bsf", strings.Join(filters, ",")}
}

// reshaper is the bitstream filter that writes the picture's shape, or "" if its codec has none.
func (s *stream) reshaper() string {
	switch s.Codec {
	case "h264", "hevc":
		return fmt.Sprintf("%s_metadata=sample_aspect_ratio=%d/%d", s.Codec, max(s.PixelShape.above, 1), max(s.PixelShape.below, 1))
	case "mpeg2video":
		for _, shape := range []ratio{{4, 3}, {16, 9}, {221, 100}} {
			if sameShape(shape.or(0), s.shape()) {
				return fmt.Sprintf("mpeg2_metadata=display_aspect_ratio=%d/%d", shape.above, shape.below)
			}
		}
	}
	return ""
}
