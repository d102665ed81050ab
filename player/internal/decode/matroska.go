package decode

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"strings"
	"time"
)

// The Matroska elements that matter here (RFC 9559). Times are in milliseconds.
const (
	idSegment     = 0x18538067
	idTracks      = 0x1654AE6B
	idTrackEntry  = 0xAE
	idTrackNumber = 0xD7
	idLanguage    = 0x22B59C
	idAudio       = 0xE1
	idVideo       = 0xE0
	idPixelWidth  = 0xB0
	idPixelHeight = 0xBA
	idCluster     = 0x1F43B675
	idTimestamp   = 0xE7
	idBlockGroup  = 0xA0
	idBlock       = 0xA1
	idSimpleBlock = 0xA3
)

const (
	// maxSide and maxBlock are above anything that ffmpeg is asked for.
	maxSide  = 2048
	maxBlock = 4 * maxSide * maxSide
	// blockHeader is a one-byte track number, a 16-bit time and the flags.
	blockHeader = 4
	// maxLanguage is more than any language code takes.
	maxLanguage = 64
)

// sink takes what a Matroska stream holds.
type sink interface {
	expectPictures()
	// expectSound adds a sound track. They are numbered from zero.
	expectSound(language string)
	// pixels returns a buffer for addFrame to take back.
	pixels(size int) []byte
	addFrame(Frame)
	addSound(track int, at time.Duration, samples []byte)
}

// matroska reads the small part of the format that ffmpeg writes for [arguments].
type matroska struct {
	in  *bufio.Reader
	out sink

	// The track entry that is being read.
	track    uint64
	language string

	// What the track entries have said. Tracks go by their Matroska numbers.
	videoTrack    uint64
	soundTracks   []uint64
	width, height uint64

	clusterTime uint64 // which the times of its blocks count from
}

// readMatroska returns nil if the stream ends between two elements.
func readMatroska(r io.Reader, out sink) error {
	m := &matroska{in: bufio.NewReader(r), out: out}
	for {
		if _, err := m.in.Peek(1); errors.Is(err, io.EOF) {
			return nil
		}

		err := m.element()
		if errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF
		}
		if err != nil {
			return err
		}
	}
}

// element reads one element. It steps into those that hold others, so their sizes do not matter.
func (m *matroska) element() error {
	id, _, err := m.variableInt()
	if err != nil {
		return err
	}
	marked, marker, err := m.variableInt()
	if err != nil {
		return err
	}
	size := marked ^ marker // an ID keeps its marker bit, and a size does not

	switch id {
	case idSegment, idTracks, idCluster, idBlockGroup:
		// Their children come next.
	case idTrackEntry:
		m.language = ""
	case idLanguage:
		m.language, err = m.text(size)
	case idVideo:
		m.videoTrack = m.track
		m.out.expectPictures()
	case idAudio:
		m.soundTracks = append(m.soundTracks, m.track)
		m.out.expectSound(m.language)
	case idTrackNumber:
		m.track, err = m.number(size)
	case idPixelWidth:
		m.width, err = m.number(size)
	case idPixelHeight:
		m.height, err = m.number(size)
	case idTimestamp:
		m.clusterTime, err = m.number(size)
	case idBlock, idSimpleBlock:
		err = m.block(size)
	default:
		_, err = io.CopyN(io.Discard, m.in, int64(size))
	}
	return err
}

// variableInt reads an integer whose leading zeros give its length. The value includes the marker bit after them.
func (m *matroska) variableInt() (value, marker uint64, err error) {
	first, err := m.in.Peek(1)
	if err != nil {
		return 0, 0, err
	}
	length := uint64(bits.LeadingZeros8(first[0])) + 1
	value, err = m.number(length)
	return value, 1 << (7 * length), err
}

// number reads an unsigned big-endian integer of that many bytes.
func (m *matroska) number(length uint64) (uint64, error) {
	var padded [8]byte
	if length > 8 {
		return 0, fmt.Errorf("a number of %d bytes", length)
	}
	_, err := io.ReadFull(m.in, padded[8-length:])
	return binary.BigEndian.Uint64(padded[:]), err
}

// text keeps the first maxLanguage bytes.
func (m *matroska) text(size uint64) (string, error) {
	kept := make([]byte, min(size, maxLanguage))
	_, err := io.ReadFull(m.in, kept)
	if err == nil {
		_, err = io.CopyN(io.Discard, m.in, int64(size)-int64(len(kept)))
	}
	return strings.TrimRight(string(kept), "\x00"), err
}

// block reads a picture, or some sound.
func (m *matroska) block(size uint64) error {
	if size <= blockHeader || size > maxBlock {
		return fmt.Errorf("a block of %d bytes", size)
	}
	var header [blockHeader]byte
	if _, err := io.ReadFull(m.in, header[:]); err != nil {
		return err
	}

	track := uint64(header[0] & 0x7F)
	sinceCluster := int16(binary.BigEndian.Uint16(header[1:]))
	at := time.Duration(int64(m.clusterTime)+int64(sinceCluster)) * time.Millisecond
	if track == m.videoTrack {
		return m.picture(at, size-blockHeader)
	}
	return m.sound(track, at, size-blockHeader)
}

func (m *matroska) picture(at time.Duration, size uint64) error {
	if max(m.width, m.height) > maxSide || size != 4*m.width*m.height {
		return fmt.Errorf("%d bytes for a picture of %d×%d", size, m.width, m.height)
	}

	pixels := m.out.pixels(int(size))
	if _, err := io.ReadFull(m.in, pixels); err != nil {
		return err
	}
	m.out.addFrame(Frame{At: at, Width: int(m.width), Height: int(m.height), Pixels: pixels})
	return nil
}

// sound passes over a block of a track that was not declared as sound.
func (m *matroska) sound(track uint64, at time.Duration, size uint64) error {
	samples := make([]byte, size)
	if _, err := io.ReadFull(m.in, samples); err != nil {
		return err
	}
	if index := slices.Index(m.soundTracks, track); index >= 0 {
		m.out.addSound(index, at, samples)
	}
	return nil
}
