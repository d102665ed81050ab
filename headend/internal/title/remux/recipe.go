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

// recipe says how each track of a source gets into the transport stream. It is
// in charge of:
//   - choosing the tracks, and their order;
//   - giving ffmpeg's arguments for them;
//   - comparing a result with the source, and changing itself to cure the flaws;
//   - telling the operator what was lost or changed.
type recipe struct {
	source *survey
	// transcode allows tracks to be re-encoded.
	transcode bool
	// tracks are in the order of the result: the picture, the sound with the main track first, the subtitles.
	tracks []*track
	// texts are the subtitles in text, which go into the guide instead.
	texts []*stream
	// omitted are notes on the tracks that are left out.
	omitted []string
	// curable says that transcoding would keep a track that is left out.
	curable bool
	// damage is what has been found in the source.
	damage damage
	// excerpt says that the source is a playlist's choice of segments, whose header may give the length of them all.
	excerpt bool
}

// track is a stream of the source that goes into the result. It is copied as it
// is, unless a field says otherwise.
type track struct {
	*stream
	headers bool   // put the parameter sets before each key frame
	reshape bool   // write the container's aspect ratio into the parameter sets
	reorder bool   // work out when each picture is shown
	encode  string // why it is re-encoded; empty if it is copied
}

// newRecipe makes the first recipe to try, which copies all that can be copied.
func newRecipe(source *survey, transcode bool) (*recipe, error) {
	r := &recipe{source: source, transcode: transcode}
	byType := map[string][]*stream{}
	for _, s := range source.Streams {
		byType[s.Type] = append(byType[s.Type], s)
	}

	r.addPictureAndSound(byType["video"], byType["audio"])
	if len(r.tracks) == 0 {
		return nil, errors.New("it has neither picture nor sound; give --bitrate to send it as opaque bytes")
	}
	for _, t := range r.tracks {
		if t.encrypted() {
			return nil, fmt.Errorf("%v is encrypted, and no box could play it; get a copy that is not", t)
		}
	}

	r.addSubtitlesAndData()
	if n := len(byType["attachment"]); n > 0 {
		r.omitted = append(r.omitted, fmt.Sprintf("attached files, such as fonts, left out: %d", n))
	}

	// The loop is over a copy, because giveUpCopying may remove a track.
	for _, t := range slices.Clone(r.tracks) {
		if !slices.Contains(carried, t.Codec) {
			if err := r.giveUpCopying(t, "MPEG-TS cannot carry its codec"); err != nil {
				return nil, err
			}
			continue
		}
		if transcode {
			t.encode = t.lostInCopy()
		}
	}
	return r, nil
}

// addPictureAndSound adds the main video stream and every audio stream. It sorts both slices.
func (r *recipe) addPictureAndSound(video, audio []*stream) {
	// A transport stream cannot flag the main track, so boxes take the first.
	mainFirst := func(a, b *stream) int {
		return cmp.Or(
			cmp.Compare(a.stillness(), b.stillness()),
			cmp.Compare(b.Disposition.Default, a.Disposition.Default),
		)
	}
	slices.SortStableFunc(video, mainFirst)
	slices.SortStableFunc(audio, mainFirst)

	for i, s := range video {
		switch {
		case s.Disposition.CoverArt != 0:
			r.omit(s, "MPEG-TS has no place for it")
		case i > 0:
			r.omit(s, "a title has one picture")
		default:
			r.tracks = append(r.tracks, &track{stream: s, reorder: s.untimed()})
		}
	}
	for _, s := range audio {
		r.tracks = append(r.tracks, &track{stream: s})
	}
}

const (
	putSRTBeside = "to show these, put them beside the film as an .srt file"
	notDVBOrText = "only DVB subtitles and those in SRT, ASS, WebVTT or mov_text are sent; " + putSRTBeside
	inSegments   = "subtitles are not taken from a playlist's segments; " + putSRTBeside
)

// addSubtitlesAndData adds those of the remaining streams that MPEG-TS can carry, and notes those in text.
func (r *recipe) addSubtitlesAndData() {
	for _, s := range r.source.Streams {
		switch {
		case s.isMedia() || s.Type == "attachment":
			continue
		case slices.Contains(carried, s.Codec):
			r.tracks = append(r.tracks, &track{stream: s})
		case textOutputs[s.Codec] != nil:
			r.texts = append(r.texts, s)
		case s.Type == "subtitle":
			r.omit(s, notDVBOrText)
		default:
			r.omit(s, "MPEG-TS has no place for it")
		}
	}
}

// stillness ranks video streams. It is 0 for what may be the film itself, and
// more for what is likely a still, such as a thumbnail or cover art.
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
	// A few packets may give no frame yet, and neither do those that an edit list hides.
	gaveNoFrames := len(t.frames) == 0 && len(t.packets) > 8 && t.cut() == 0
	undecodable := t.Codec == "" || gaveNoFrames

	cure := "give --transcode to re-encode it"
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
	anotherRemains := slices.ContainsFunc(r.tracks, func(other *track) bool { return other.Type == t.Type })
	if t.Type != "subtitle" && !anotherRemains {
		return fmt.Errorf("%v %w: %s; %s", t, ErrCodec, why, cure)
	}
	r.omit(t.stream, why+"; "+cure)
	return nil
}

// picture returns the video track, or nil if the film is sound alone.
func (r *recipe) picture() *track {
	if r.tracks[0].Type == "video" {
		return r.tracks[0]
	}
	return nil
}

// encodes reports whether any track is re-encoded.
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

	picture := r.picture()
	if picture != nil && picture.encode != "" {
		// The sound that is copied must start where the picture does.
		args = append(args, "-vsync", "vfr", "-copypriorss", "0")
	}
	if picture != nil && picture.frameTime() > slowFrame {
		// A slide may be stored long after its sound, and ffmpeg waits only ten seconds for it.
		args = append(args, "-max_interleave_delta", "3600M")
	}
	return append(args, "-max_muxing_queue_size", "65536", "-fflags", "+bitexact", "-f", "mpegts", "pipe:1")
}

const (
	// evenSides is a filter that makes the width and height even, as H.264 needs.
	// The scaler keeps the aspect ratio.
	evenSides = "scale=ceil(iw/2)*2:ceil(ih/2)*2"
	// slowFrame is the frame time from which a film is a slideshow.
	slowFrame = 250 * time.Millisecond
)

// options are pairs of a name and a value that tell ffmpeg how to treat the track.
func (t *track) options() []string {
	switch {
	case t.encode == "":
		return t.copyOptions()
	case t.Type == "audio":
		return soundEncodingOptions()
	default:
		return t.pictureEncodingOptions()
	}
}

func soundEncodingOptions() []string {
	return []string{
		"c", "aac",
		"flags", "+bitexact",
		// Other layouts and rates need signalling that few decoders follow.
		"filter", "aformat=channel_layouts=mono|stereo|5.1|7.1:sample_rates=48000|44100|32000",
	}
}

func (t *track) pictureEncodingOptions() []string {
	filter := "yadif=deint=interlaced," + evenSides + ":flags=bicubic+accurate_rnd+bitexact,format=yuv420p"
	if t.frameTime() > slowFrame {
		filter += ",fps=10" // a decoder shows a picture only once the next few have come
	}

	return []string{
		"c", "libx264",
		"preset", "veryfast",
		"crf", "20",
		// x264's bytes depend on its number of threads, and unless told otherwise on the processor.
		"threads", "8",
		"x264-params", "cpu-independent=1",
		"flags", "+bitexact",
		"filter", filter,
		"enc_time_base", "1:90000",
		"force_key_frames", "expr:gte(t,n_forced*2)",
	}
}

// copyOptions name the bitstream filters that a copied track needs, if any.
func (t *track) copyOptions() []string {
	var filters []string
	hasNALUnits := t.Codec == "h264" || t.Codec == "hevc"
	if hasNALUnits && (t.headers || t.reshape) {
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
		// ffmpeg writes both stamps only if they differ, and the retiming needs both.
		filters = append(filters, "setts=pts=DTS+1:dts=DTS")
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
		return fmt.Sprintf("%s_metadata=sample_aspect_ratio=%d/%d", s.Codec, max(s.PixelShape.numerator, 1), max(s.PixelShape.denominator, 1))
	case "mpeg2video":
		for _, shape := range []ratio{{4, 3}, {16, 9}, {221, 100}} {
			if sameShape(shape.or(0), s.shape()) {
				return fmt.Sprintf("mpeg2_metadata=display_aspect_ratio=%d/%d", shape.numerator, shape.denominator)
			}
		}
	}
	return ""
}
