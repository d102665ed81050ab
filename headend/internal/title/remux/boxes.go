package remux

import (
	"encoding/binary"
	"io"
	"os"
	"regexp"
)

// boxes is what the top-level boxes of an MP4 file show (ISO/IEC 14496-12, 4.2).
type boxes struct {
	hasHeader, hasFragments bool
	// unread is how many bytes follow the last box, which is where ffmpeg stops without a word.
	unread int64
}

func (b boxes) isMediaSegment() bool { return b.hasFragments && !b.hasHeader }

// readBoxes finds nothing in a file that it cannot read.
func readBoxes(path string) boxes {
	file, err := os.Open(path)
	if err != nil {
		return boxes{}
	}
	defer file.Close()
	return walkBoxes(file, sizeOf(path))
}

var boxType = regexp.MustCompile(`^[ -~]{4}$`)

func walkBoxes(file io.ReaderAt, fileSize int64) boxes {
	const shortHeader = 8
	found := boxes{unread: fileSize}
	for found.unread >= shortHeader {
		var header [16]byte
		_, _ = file.ReadAt(header[:], fileSize-found.unread) // what is not read stays zero, and is no box
		size := uint64(binary.BigEndian.Uint32(header[:]))
		name := string(header[4:shortHeader])
		switch size {
		case 0: // it runs to the end of the file
			size = uint64(found.unread)
		case 1: // the size follows the type
			size = binary.BigEndian.Uint64(header[shortHeader:])
		}
		if size < shortHeader || size > uint64(found.unread) || !boxType.MatchString(name) {
			break
		}

		found.hasHeader = found.hasHeader || name == "moov"
		found.hasFragments = found.hasFragments || name == "moof"
		found.unread -= int64(size)
	}
	return found
}
