package keyframes

import (
	"iter"
	"strings"

	"github.com/pagodacast/pagodacast/internal/wire"
)

func video(codec string) wire.Track     { return wire.Track{Kind: wire.TrackVideo, Codec: codec} }
func audio(codec string) wire.Track     { return wire.Track{Kind: wire.TrackAudio, Codec: codec} }
func subtitles(codec string) wire.Track { return wire.Track{Kind: wire.TrackSubtitles, Codec: codec} }

// What a track holds is told by its stream type, or else by a descriptor. Blu-ray gives some types a meaning of its own.
var (
	streamTypes = map[byte]wire.Track{
		0x01: video("mpeg1video"), 0x02: video("mpeg2video"), 0x10: video("mpeg4"), 0x1b: video("h264"),
		0x21: video("jpeg2000"), 0x24: video("hevc"), 0x33: video("vvc"), 0x42: video("cavs"),
		0xd1: video("dirac"), 0xd2: video("avs2"), 0xd4: video("avs3"), 0xea: video("vc1"),
		0x03: audio("mp2"), 0x04: audio("mp2"), 0x0f: audio("aac"), 0x11: audio("aac_latm"), 0x1c: audio("aac"),
		0x81: audio("ac3"), 0x82: audio("dts"), 0x83: audio("truehd"), 0x87: audio("eac3"), 0x8a: audio("dts"),
		0x86: {Codec: "scte_35"},
	}
	bluRayTypes = map[byte]wire.Track{
		0x80: audio("pcm_bluray"), 0x84: audio("eac3"), 0x85: audio("dts"), 0x86: audio("dts"), 0xa1: audio("eac3"), 0xa2: audio("dts"),
		0x90: subtitles("hdmv_pgs_subtitle"), 0x92: subtitles("hdmv_text_subtitle"),
	}
	descriptorTags = map[byte]wire.Track{
		0x6a: audio("ac3"), 0x7a: audio("eac3"), 0x7b: audio("dts"),
		teletextTag: subtitles("dvb_teletext"), subtitlingTag: subtitles("dvb_subtitle"),
	}
	registrations = map[string]wire.Track{
		"AC-3": audio("ac3"), "EAC3": audio("eac3"), "DTS1": audio("dts"), "DTS2": audio("dts"), "DTS3": audio("dts"),
		"BSSD": audio("s302m"), "Opus": audio("opus"), "HEVC": video("hevc"), "VC-1": video("vc1"), "AV01": video("av1"),
		"KLVA": {Codec: "klv"}, "ID3 ": {Codec: "timed_id3"},
	}
)

const (
	registrationTag = 0x05
	languageTag     = 0x0a
	teletextTag     = 0x56
	subtitlingTag   = 0x59
)

// readTracks reads the body of a PMT (ISO/IEC 13818-1, 2.4.4.8), which has at least four bytes.
func readTracks(pmt []byte) (tracks []wire.Track) {
	programInfo, rest := cutDescriptors(pmt[2:])
	bluRay := isBluRay(programInfo)

	for len(rest) >= 5 {
		streamType := rest[0]
		pid := pid13(rest[1:])
		var info []byte
		info, rest = cutDescriptors(rest[3:])

		track := identify(streamType, info, bluRay)
		track.PID = int(pid)
		track.Language = languageOf(info)
		tracks = append(tracks, track)
	}
	return tracks
}

func isBluRay(programInfo []byte) bool {
	for tag, value := range descriptors(programInfo) {
		if tag == registrationTag && strings.HasPrefix(string(value), "HDMV") {
			return true
		}
	}
	return false
}

// identify gives a track's kind and codec, from its stream type or else from the
// first of its descriptors that tells. Both are empty if nothing does.
func identify(streamType byte, info []byte, bluRay bool) wire.Track {
	if track, ok := bluRayTypes[streamType]; ok && bluRay {
		return track
	}
	if track, ok := streamTypes[streamType]; ok {
		return track
	}

	for tag, value := range descriptors(info) {
		track, ok := descriptorTags[tag]
		if tag == registrationTag {
			format := value[:min(len(value), 4)]
			track, ok = registrations[string(format)]
		}
		if ok {
			return track
		}
	}
	return wire.Track{}
}

// languageOf is the first language that a track's descriptors name, or "".
func languageOf(info []byte) string {
	for tag, value := range descriptors(info) {
		if tag != languageTag && tag != teletextTag && tag != subtitlingTag {
			continue
		}
		if code := languageCode(value); code != "" {
			return code
		}
	}
	return ""
}

// cutDescriptors splits off the list of descriptors that follows a length.
func cutDescriptors(data []byte) (list, rest []byte) {
	end := min(2+length12(data), len(data))
	return data[2:end], data[end:]
}

// descriptors yields the tag and value of each whole descriptor in a list.
func descriptors(list []byte) iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		for len(list) >= 2 {
			end := 2 + int(list[1])
			if end > len(list) {
				return
			}
			if !yield(list[0], list[2:end]) {
				return
			}
			list = list[end:]
		}
	}
}

func languageCode(value []byte) string {
	code := strings.ToLower(string(value[:min(len(value), 3)]))
	if len(code) != 3 || code == "und" || strings.Trim(code, "abcdefghijklmnopqrstuvwxyz") != "" {
		return ""
	}
	return code
}

// refined names MPEG audio by its first frame's header: the tables do not
// give its layer, and in 192-byte packets ffmpeg's do not name it at all.
func refined(track wire.Track, frame [2]byte) wire.Track {
	mayBeMPEGAudio := track.Codec == "mp2" || track.Codec == ""
	hasSyncWord := frame[0] == 0xff && frame[1]&0xe0 == 0xe0
	if mayBeMPEGAudio && hasSyncWord {
		layer := (frame[1] >> 1) & 3
		track.Kind = wire.TrackAudio
		track.Codec = [...]string{"aac", "mp3", "mp2", "mp1"}[layer]
	}
	return track
}
