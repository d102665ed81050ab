// Package mpegts reads from an MPEG transport stream when each of its bytes
// must reach the decoder, and realigns such a stream for UDP players.
package mpegts

import (
	"errors"
	"fmt"
	"io"

	"github.com/pagodacast/pagodacast/internal/wire"
)

var (
	// ErrNotTS means that the file is not a transport stream.
	ErrNotTS = errors.New("not an MPEG transport stream")
	// ErrNoClock means that nothing in the stream says how fast it plays.
	ErrNoClock = errors.New("the transport stream has no running PCR, DTS or PTS")
)

const (
	readBytes = 256 << 10
	// A transport stream shows probePackets packets in its first probeBytes.
	probeBytes   = 4 << 20
	probePackets = 64
)

// Timing says how to cut a file into payloads and when each is due.
type Timing struct {
	// PacketSize is the payload size. From Scan it is 1316 for 188-byte packets, 1344
	// for 192-byte ones and 1224 for 204-byte ones. Payloads start at offset 0.
	PacketSize int
	// Curve has at most 112 points, or up to 896 where fewer would run over a
	// second early. Its times are whole microseconds. No payload is due
	// later than the stream's clock passes its first byte, nor later than the
	// decoding time of a frame that needs it.
	Curve wire.Curve
	// Notes are short remarks on the faults that were worked round.
	Notes []string
}

// Scan times a transport stream in one pass and in bounded memory. Unless it
// fails, it reads r to the end. It gives ErrNotTS within about 4 MB.
func Scan(r io.Reader) (Timing, error) { return ScanWithin(r, wire.MaxPacketSize) }

// ScanWithin is Scan for payloads of at most longest bytes, which must hold a packet of 204.
func ScanWithin(r io.Reader, longest int) (Timing, error) { return ScanWatched(r, longest, nil) }

// ScanWatched is ScanWithin that shows the stream to w, unless w is nil.
func ScanWatched(r io.Reader, longest int, w Watcher) (Timing, error) {
	clock := &timeline{}
	marks := &markReader{emit: clock.add}
	stream := newFramer(readBytes, marks.add)
	if w != nil {
		watch(w, stream, marks, clock)
	}

	if err := readAll(r, stream, longest); err != nil {
		return Timing{}, err
	}
	marks.flush()

	size := stream.size()
	mostlyPackets := stream.packets*packetBytes > size/2
	switch {
	case !clock.started && !mostlyPackets:
		return Timing{}, ErrNotTS
	case !clock.started:
		return Timing{}, ErrNoClock
	case clock.end() > wire.MaxDuration:
		return Timing{}, fmt.Errorf("the stream plays for more than %v: split it", wire.MaxDuration)
	}

	packetSize := payloadSize(stream.firstStride, longest)
	packets := int((size + int64(packetSize) - 1) / int64(packetSize))
	clock.deadlines.extend(size, clock.now)
	return Timing{
		PacketSize: packetSize,
		Curve:      clock.deadlines.curve(packets, packetSize, clock.end()),
		Notes:      notes(stream, marks, clock),
	}, nil
}

// readAll feeds r to the framer. It stops early at what is no transport stream, or is too long.
func readAll(r io.Reader, stream *framer, longest int) error {
	for {
		n, err := r.Read(stream.space())
		ended := errors.Is(err, io.EOF)
		if err != nil && !ended {
			return fmt.Errorf("reading at byte %d: %w", stream.size()+int64(n), err)
		}
		stream.advance(n, ended)

		size := stream.size()
		switch {
		case size >= probeBytes && stream.packets < probePackets:
			return ErrNotTS
		case size > wire.MaxPackets*int64(payloadSize(stream.firstStride, longest)):
			return fmt.Errorf("the stream is longer than %d payloads: split it", wire.MaxPackets)
		case ended:
			return nil
		}
	}
}

// OpaquePayloadSize is the payload size for bytes that are not scanned. They may still be a transport stream.
func OpaquePayloadSize(longest int) int { return payloadSize(packetBytes, longest) }

// payloadSize is as many whole packets as a datagram holds.
func payloadSize(stride, longest int) int {
	stride = max(stride, packetBytes)
	return longest / stride * stride
}
