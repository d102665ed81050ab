package remux

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
)

// carried lists the codecs that have a place in MPEG-TS. ffmpeg writes any
// other without complaint, as private data that nothing plays.
var carried = []string{
	"h264", "hevc", "vvc", "mpeg1video", "mpeg2video", "mpeg4", "vc1", "dirac", "cavs", "avs2", "avs3",
	"aac", "aac_latm", "mp2", "mp3", "ac3", "eac3", "dts", "truehd", "opus", "s302m",
}

// stream is what ffprobe says of one stream.
type stream struct {
	Index       int    `json:"index"`
	Type        string `json:"codec_type"`
	Codec       string `json:"codec_name"`
	Disposition struct {
		CoverArt int `json:"attached_pic"`
	} `json:"disposition"`
}

func probe(ctx context.Context, src string) ([]stream, error) {
	const entries = "stream=index,codec_type,codec_name:stream_disposition=attached_pic"
	out, err := run(ctx, "ffprobe", append(input(src), "-of", "json", "-show_entries", entries))
	if err != nil {
		return nil, err
	}
	var report struct {
		Streams []stream `json:"streams"`
	}
	if err := json.Unmarshal(out, &report); err != nil {
		return nil, fmt.Errorf("reading ffprobe's report: %w", err)
	}
	return report.Streams, nil
}

// chooseStreams gives ffmpeg's -map options. It refuses to lose the main
// picture or all of the sound.
func chooseStreams(src string, streams []stream) ([]string, error) {
	var pictures, sounds []stream
	for _, s := range streams {
		switch {
		case s.Type == "video" && s.Disposition.CoverArt == 0 && len(pictures) == 0:
			pictures = append(pictures, s)
		case s.Type == "audio":
			sounds = append(sounds, s)
		}
	}
	pictureMaps, lostPicture := mapCarried(pictures)
	soundMaps, lostSound := mapCarried(sounds)
	if lost := cmp.Or(lostPicture, lostSound); lost != "" {
		codecs := []string{"-c", "copy"}
		if lostPicture != "" {
			codecs = append(codecs, "-c:v", "libx264", "-pix_fmt", "yuv420p")
		}
		if lostSound != "" {
			codecs = append(codecs, "-c:a", "aac")
		}
		return nil, fmt.Errorf("%w, %s: re-encode it with: %s", ErrCodec, lost, advice(src, codecs...))
	}
	if len(pictures)+len(sounds) == 0 {
		return nil, errors.New("it has neither picture nor sound")
	}
	return append(pictureMaps, soundMaps...), nil
}

// mapCarried maps the streams that fit. If none does, lost names the first's codec.
func mapCarried(streams []stream) (maps []string, lost string) {
	for _, s := range streams {
		if slices.Contains(carried, s.Codec) {
			maps = append(maps, "-map", "0:"+strconv.Itoa(s.Index))
		}
	}
	if len(maps) == 0 && len(streams) > 0 {
		lost = cmp.Or(streams[0].Codec, "unknown")
	}
	return maps, lost
}
