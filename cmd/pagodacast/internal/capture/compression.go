package capture

import (
	"bufio"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

const (
	bufferSize = 256 << 10
	// maxWindow is the history that zstd may ask for. It is what zstd --long and --ultra take, and zstd itself allows unasked.
	// The other formats bound theirs at 8 MB or less.
	maxWindow = 128 << 20
)

// compression is a way in which a capture may be packed. Its files begin with one of the magics.
type compression struct {
	tool   string
	magics []string
	// open is nil for a format that is only recognised.
	open func(io.Reader) (io.Reader, error)
}

var compressions = []compression{
	{"gzip", []string{"\x1f\x8b"}, func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }},
	{"zstd", []string{"\x28\xb5\x2f\xfd", "\x50\x2a\x4d\x18"}, openZstd}, // pzstd begins with a frame to skip
	{"lz4", []string{"\x04\x22\x4d\x18", "\x02\x21\x4c\x18"}, func(r io.Reader) (io.Reader, error) { return lz4.NewReader(r), nil }},
	{"bzip2", []string{"BZh"}, func(r io.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }},
	{"xz", []string{"\xfd7zXZ\x00"}, nil},
}

// openZstd asks for a decoder without goroutines, which needs no closing.
func openZstd(r io.Reader) (io.Reader, error) {
	return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow), zstd.WithDecoderMaxMemory(maxWindow))
}

// decompress buffers a file, and unpacks it if it is compressed.
func decompress(file io.Reader) (*bufio.Reader, error) {
	source := bufio.NewReaderSize(file, bufferSize)
	format := compressionOf(source)
	if format == nil {
		return source, nil
	}
	if format.open == nil {
		return nil, fmt.Errorf("it is compressed with %[1]s; unpack it with %[1]s -d", format.tool)
	}

	unpacker, err := format.open(source)
	if err != nil {
		return nil, notACapture(err)
	}
	unpacked := bufio.NewReaderSize(unpacker, bufferSize)

	_, err = unpacked.Peek(1)
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return nil, fmt.Errorf("its zstd window is over %d MiB; unpack it with zstd -d --long=31", maxWindow>>20)
	}
	if err != nil {
		return nil, notACapture(err)
	}
	if compressionOf(unpacked) != nil {
		return nil, fmt.Errorf("it is compressed twice; unpack it with %s -d", format.tool)
	}
	return unpacked, nil
}

// compressionOf is nil for a file that is not compressed.
func compressionOf(source *bufio.Reader) *compression {
	for i, format := range compressions {
		if slices.ContainsFunc(format.magics, func(magic string) bool { return begins(source, magic) }) {
			return &compressions[i]
		}
	}
	return nil
}

func begins(source *bufio.Reader, magic string) bool {
	first, _ := source.Peek(len(magic)) // the next read gives the error again
	return string(first) == magic
}
