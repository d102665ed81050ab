// Package keyframestest makes films with unusual key frames, for tests. Each function takes
// a transport stream as ffmpeg writes it, in packets of 188 bytes with the video on PID 256.
package keyframestest

import (
	"bytes"
	"slices"
)

const (
	packetSize = 188
	videoPID   = 0x100
)

var startCode = []byte{0, 0, 1}

// setCodes lists, for each codec, the bytes after a start code with which a parameter set begins.
var setCodes = map[string][]byte{
	"h264":       {0x67, 0x68},
	"hevc":       {0x40, 0x42, 0x44},
	"mpeg2video": {0xb3, 0xb5},
	"mpeg4":      {0xb0, 0xb5, 0x00, 0x20, 0xb2},
}

// SetsOnce returns a copy of a film in which parameter sets come only when they change. Their repeats become zeros.
func SetsOnce(film []byte, codec string) []byte {
	codes := setCodes[codec]
	var last []byte
	return editVideo(film, func(pes []byte) {
		start := bytes.Index(pes, append(startCode, codes[0]))
		if start < 0 {
			return
		}

		end := start
		for slices.Contains(codes, pes[end+len(startCode)]) {
			end += len(startCode)
			end += bytes.Index(pes[end:], startCode)
		}

		sets := pes[start:end]
		if bytes.Equal(sets, last) {
			clear(sets)
			return
		}
		last = bytes.Clone(sets)
	})
}

// WithoutKeyFrames returns a copy of an H.264 film whose IDR frames, counted from zero,
// are marked as ordinary pictures from first to last. It no longer decodes from there.
func WithoutKeyFrames(film []byte, first, last int) []byte {
	const idrSlice, pSlice = "\x00\x00\x01\x65", "\x00\x00\x01\x41\x9a"
	number := 0
	return editVideo(film, func(pes []byte) {
		at := bytes.Index(pes, []byte(idrSlice))
		if at < 0 {
			return
		}
		if number >= first && number <= last {
			copy(pes[at:], pSlice)
		}
		number++
	})
}

// editVideo returns a copy of a film in which edit has changed each PES packet of the video in place.
func editVideo(film []byte, edit func(pes []byte)) []byte {
	film = bytes.Clone(film)
	var payloads [][]byte
	finishPES := func() {
		pes := slices.Concat(payloads...)
		edit(pes)
		for _, payload := range payloads {
			pes = pes[copy(payload, pes):]
		}
		payloads = nil
	}

	for packet := range slices.Chunk(film, packetSize) {
		if int(packet[1]&0x1f)<<8|int(packet[2]) != videoPID {
			continue
		}
		startsUnit := packet[1]&0x40 != 0
		if startsUnit {
			finishPES()
		}

		payload := packet[4:]
		hasAdaptation := packet[3]&0x20 != 0
		if hasAdaptation {
			payload = payload[1+int(payload[0]):]
		}
		payloads = append(payloads, payload)
	}
	finishPES()
	return film
}
