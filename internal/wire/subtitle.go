package wire

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"unicode/utf8"
)

// Subtitle is what a guide's details say of one subtitle. Its body, a WebVTT file in gzip, travels as a part does.
type Subtitle struct {
	// Language is a BCP 47 tag, or empty. Name tells it from others of its language, or is empty.
	Language, Name string
	// Forced says that it is only for what viewers of the film's own language cannot understand.
	// SDH says that it is for the deaf and hard of hearing.
	Forced, SDH bool
	// Size and SHA256 are the body's.
	Size   int
	SHA256 Digest
}

// The flags of a subtitle.
const (
	subtitleForced = 1 << iota
	subtitleSDH
)

// Part describes the subtitle's body.
func (s Subtitle) Part() GuidePart {
	return GuidePart{Kind: PartSubtitle, Size: s.Size, SHA256: s.SHA256}
}

// Pack makes the body of a WebVTT file, and sets Size and SHA256. It fails if the file is past a limit.
func (s *Subtitle) Pack(webVTT []byte) ([]byte, error) {
	if len(webVTT) > MaxWebVTTBytes {
		return nil, fmt.Errorf("as WebVTT it is larger than the limit of %d MiB; take out cues, such as those of effects", MaxWebVTTBytes>>20)
	}

	var body bytes.Buffer
	packer := gzip.NewWriter(&body)
	_, _ = packer.Write(webVTT) // a buffer takes everything
	_ = packer.Close()
	if body.Len() > MaxPartBytes {
		return nil, fmt.Errorf("compressed, it is larger than the limit of %d KiB; take out cues, such as those of effects", MaxPartBytes>>10)
	}

	part := DescribePart(PartSubtitle, body.Bytes())
	s.Size = part.Size
	s.SHA256 = part.SHA256
	return bytes.Clone(body.Bytes()), nil // without the buffer's spare room, since a head-end keeps thousands
}

// UnpackSubtitle returns the WebVTT file in a subtitle's body. Errors wrap [ErrGuide].
func UnpackSubtitle(body []byte) ([]byte, error) {
	unpacker, err := gzip.NewReader(bytes.NewReader(body))
	if err != nil {
		return nil, fmt.Errorf("%w: a subtitle: %w", ErrGuide, err)
	}

	webVTT, err := io.ReadAll(io.LimitReader(unpacker, MaxWebVTTBytes+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: a subtitle: %w", ErrGuide, err)
	case len(webVTT) > MaxWebVTTBytes:
		return nil, fmt.Errorf("%w: a subtitle has more than %d bytes", ErrGuide, MaxWebVTTBytes)
	case !bytes.HasPrefix(webVTT, []byte("WEBVTT")) || !utf8.Valid(webVTT):
		return nil, fmt.Errorf("%w: a subtitle is not WebVTT", ErrGuide)
	}
	return webVTT, nil
}

func subtitleValue(s Subtitle) []byte {
	flags := 0
	if s.Forced {
		flags |= subtitleForced
	}
	if s.SDH {
		flags |= subtitleSDH
	}

	value := appendInts(s.SHA256[:], s.Size, flags)
	value = appendCounted(value, s.Language)
	return appendCounted(value, s.Name)
}

func readSubtitle(v *reader) Subtitle {
	s := Subtitle{SHA256: v.digest(), Size: int(v.upTo(MaxPartBytes))}
	v.require(s.Size > 0)

	flags := v.int64()
	s.Forced = flags&subtitleForced != 0
	s.SDH = flags&subtitleSDH != 0
	s.Language = v.counted()
	s.Name = v.counted()
	return s
}
