package remux

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"
)

// ffmpeg copies what it can of a damaged film, and exits with success. A gap in the times alone
// proves nothing, since a picture may be held. So damage is known by one of these signs:
//   - the demuxer says that it has lost its place;
//   - in a container whose demuxer keeps quiet, both time and bytes are skipped;
//   - a compressed frame is all zeros, or does not begin as one must;
//   - a stretch of sound does not decode;
//   - much of the file is no part of any frame.

// lostPlace matches what demuxers and parsers log on damage. Their other errors are often harmless.
var lostPlace = regexp.MustCompile(`EBML number|exceeds containing master element|^Invalid length 0x|^Unknown-sized element` +
	`|^Packet mismatch|^CRC mismatch|^cannot find sync word|^ff asf bad header|^max resync size reached|^Invalid NAL unit size`)

var (
	// quietFormats are the containers that ffmpeg finds its place in again without a word.
	quietFormats = []string{"mpeg", "mpegts", "rm"}
	// countedFormats number their frames, so that any gap is a loss.
	countedFormats = []string{"flac", "mxf"}
	// framedSound are the codecs in which each packet decodes to a frame.
	framedSound = []string{"aac", "mp2", "mp3", "ac3", "eac3", "dts", "alac", "flac"}
	// prefixedPictures are the codecs whose frames begin, as a rule, with a start code or a length of four bytes.
	prefixedPictures = []string{"h264", "hevc", "mpeg1video", "mpeg2video", "mpeg4", "prores"}
	// neverBlank are the codecs in which a frame of zeros means nothing.
	neverBlank = slices.Concat(framedSound, prefixedPictures, []string{"vvc", "h263", "vp8", "vp9", "av1", "dnxhd", "mjpeg"})
)

// junkBytes is more than is skipped in a sound file for any good reason but a tag.
const junkBytes = 4 << 10

// inspect reads a whole file, for the times of its tracks and for damage.
func inspect(ctx context.Context, source *survey) (spans, damage, error) {
	picture := source.first("video")
	sound := source.first("audio")
	canDecode := sound != nil && slices.Contains(framedSound, sound.Codec)

	// Decoding the sound is slow beside reading it, so that is done only where nothing else would show damage.
	if canDecode && len(source.Streams) == 1 {
		return inspectTracks(ctx, source, sound)
	}
	times, found, err := inspectTracks(ctx, source, nil)
	hasNoFraming := picture == nil || (source.isMP4() && !slices.Contains(prefixedPictures, picture.Codec))
	if err == nil && canDecode && hasNoFraming && !found.found {
		_, found, err = inspectTracks(ctx, source, sound)
	}
	return times, found, err
}

// inspectTracks is inspect for all tracks, or for one that it decodes.
func inspectTracks(ctx context.Context, source *survey, decoded *stream) (spans, damage, error) {
	file, err := os.Open(source.path)
	if err != nil {
		return nil, damage{}, err
	}
	defer file.Close()

	in := inspection{source: source, file: file, times: spans{}, prefixed: map[*stream]bool{}}
	// Sound has no gaps where a picture is held, so it is the better guide.
	in.guide = cmp.Or(source.first("audio"), source.first("video"))

	complained := false
	err = listPackets(ctx, source.path, decoded, in.take, func(line string) {
		complained = complained || lostPlace.MatchString(line)
	})
	if err != nil && !errors.Is(err, errTool) { // if ffprobe fails, so will ffmpeg, with advice
		return nil, damage{}, err
	}

	if complained || slices.Contains(quietFormats, source.Format.Name) {
		in.damage.add(in.skips, 0)
	}
	in.damage.found = in.damage.found || complained || in.hasUnreadBytes()
	return in.times, in.damage, nil
}

// inspection follows the packets of one file.
type inspection struct {
	source *survey
	file   io.ReaderAt
	guide  *stream // the track in which gaps are looked for

	times  spans
	damage damage
	// skips is where both time and bytes were skipped, which only some files count as damage.
	skips damage

	// These are of the stretch since the guide's last packet with an offset.
	offset, delivered int64
	gap               damage

	firstOffset int64
	// prefixed has the tracks whose first packet had a prefix, so that all should. MP4 hands out whatever lies where its index points.
	prefixed map[*stream]bool
	// undecoded is the packets since the last frame, of which the latest may yet give one.
	undecoded packetRun
	hasFrames bool
}

// packetRun is packets that follow each other.
type packetRun struct {
	count, bytes int64
	first, last  *packet
}

func (in *inspection) take(p *packet) {
	if p.Type == "frame" {
		in.takeFrame()
		return
	}
	if p.Stream < 0 || p.Stream >= len(in.source.Streams) {
		return
	}

	track := in.source.Streams[p.Stream]
	if track.isMedia() {
		in.takeMedia(p, track)
	}
	in.delivered += p.Size
}

func (in *inspection) takeMedia(p *packet, track *stream) {
	started := in.times[p.Stream] != nil
	gap := in.times.add(p)
	now := in.timeOf(p)
	in.firstOffset = cmp.Or(in.firstOffset, p.Offset)

	if !started && in.source.isMP4() && slices.Contains(prefixedPictures, track.Codec) {
		in.prefixed[track] = in.hasPrefix(p)
	}
	if started && in.isNoFrame(p, track) {
		in.damage.add(damageAt(now, now+p.Duration.Duration), 0)
	}
	if track == in.guide {
		in.followGuide(p, now, gap)
	}

	// A packet that an edit list hides gives no frame.
	if !strings.Contains(p.Flags, "D") {
		in.undecoded.count++
		in.undecoded.bytes += p.Size
		in.undecoded.first = cmp.Or(in.undecoded.first, p)
		in.undecoded.last = p
	}
}

// isNoFrame reports whether a packet's bytes cannot be a frame of its codec.
func (in *inspection) isNoFrame(p *packet, track *stream) bool {
	const shortestFrame = 16
	if p.Size < shortestFrame {
		return false
	}
	if slices.Contains(neverBlank, track.Codec) && p.isBlank() {
		return true
	}

	return in.prefixed[track] && !in.hasPrefix(p)
}

// hasPrefix reports whether a packet of an MP4 file begins with a start code, or with a length that fits it.
func (in *inspection) hasPrefix(p *packet) bool {
	const lastStartCode = 0x1ff
	var prefix [4]byte
	_, _ = in.file.ReadAt(prefix[:], p.Offset) // what is not read stays zero
	return int64(binary.BigEndian.Uint32(prefix[:])) <= max(p.Size, lastStartCode)
}

// timeOf is when a packet is decoded, from the start of the film.
func (in *inspection) timeOf(p *packet) time.Duration {
	if p.DTS == nil {
		return 0
	}
	return p.DTS.Duration - in.source.Format.Start.Duration
}

// followGuide notes a gap in the guide's times across which the file has more bytes than its packets explain.
func (in *inspection) followGuide(p *packet, now, gap time.Duration) {
	const jitter = 100 * time.Millisecond
	if gap > jitter {
		in.gap.add(damageAt(now-gap, now), 0)
	}
	if p.Offset <= in.offset {
		return
	}

	skipped := p.Offset - in.offset - in.delivered
	if slices.Contains(countedFormats, in.source.Format.Name) {
		in.damage.add(in.gap, 0)
	} else if skipped > junkBytes+in.delivered/4 {
		in.skips.add(in.gap, 0)
	}

	in.offset = p.Offset
	in.delivered = 0
	in.gap = damage{}
}

// takeFrame notes the packets that gave no frame before the one that has. At either end of a file, some never do.
func (in *inspection) takeFrame() {
	const fewPackets = 4
	run := in.undecoded
	wasDecoding := in.hasFrames
	in.undecoded = packetRun{}
	in.hasFrames = true
	if !wasDecoding || run.count < 2 {
		return
	}

	isLong := run.count > fewPackets || run.bytes-run.last.Size > junkBytes
	if isLong && !in.isTagAt(run.first.Offset) {
		in.damage.add(damageAt(in.timeOf(run.first), in.timeOf(run.last)), 0)
	}
}

// isTagAt reports whether an ID3 or APE tag starts about there, as where two sound files were joined.
func (in *inspection) isTagAt(offset int64) bool {
	block := make([]byte, junkBytes)
	_, _ = in.file.ReadAt(block, offset) // what is not read stays zero
	return bytes.Contains(block, []byte("ID3")) || bytes.Contains(block, []byte("APETAGEX"))
}

// hasUnreadBytes finds the damage that may leave no trace in the packets: ffmpeg stops at a
// broken box of a fragmented MP4 file, and steps over zeros in bare AAC and junk in MPEG-TS.
func (in *inspection) hasUnreadBytes() bool {
	const packetSize, syncByte = 188, 0x47
	switch {
	case in.source.isMP4():
		found := readBoxes(in.source.path)
		return found.hasFragments && found.unread > junkBytes
	case in.source.Format.Name == "aac":
		return in.anyBlock(2*junkBytes, func(block []byte) bool { return bytes.Count(block, []byte{0}) == len(block) })
	case in.source.Format.Name == "mpegts":
		// A tag before a segment would put the packets out of step, and harm none.
		inStep := in.firstOffset%packetSize == 0 && sizeOf(in.source.path)%packetSize == 0
		return inStep && in.anyBlock(packetSize, func(block []byte) bool { return block[0] != syncByte })
	}
	return false
}

// anyBlock reads blocks of a size from the first packet on, and reports whether one is bad.
func (in *inspection) anyBlock(size int, isBad func([]byte) bool) bool {
	file := bufio.NewReaderSize(io.NewSectionReader(in.file, in.firstOffset, sizeOf(in.source.path)), 1<<20)
	block := make([]byte, size)
	for {
		if _, err := io.ReadFull(file, block); err != nil {
			return false
		}
		if isBad(block) {
			return true
		}
	}
}
