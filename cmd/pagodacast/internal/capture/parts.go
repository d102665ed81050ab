package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"
)

const (
	// maxOverlap is how far a file may begin before the end of the one before it. Frames of several interfaces are not quite in order.
	maxOverlap = time.Second
	// openingFrames is how many frames show how busy a file is at its start.
	openingFrames = 64
)

// Part is files that follow each other with nothing missing between them.
type Part struct {
	files []io.ReadSeeker
	// Gap says in a sentence what is missing before the part. It is empty for the first.
	Gap string
}

// Open reads the part from its start.
func (p Part) Open() (*Reader, error) {
	var files []io.Reader
	for _, file := range p.files {
		if _, err := file.Seek(0, io.SeekStart); err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return NewReader(files[0], files[1:]...)
}

// Arrange puts the files of a ring buffer in the order of their times, and divides them where something is missing.
// If there are several, it reads them all, and leaves out copies and those without a frame. A file's Name method, if it has one,
// names it in messages and shows its place in the ring.
func Arrange(ctx context.Context, files []io.ReadSeeker) ([]Part, error) {
	if len(files) == 1 {
		return []Part{{files: files}}, nil
	}

	var outlines []outline
	for i, file := range files {
		o := outline{file: file, name: fmt.Sprint("file ", i+1)}
		if named, ok := file.(interface{ Name() string }); ok {
			o.name = filepath.Base(named.Name())
		}
		if err := o.read(ctx); err != nil {
			return nil, fmt.Errorf("%q: %w", o.name, err)
		}
		if o.frames > 0 {
			outlines = append(outlines, o)
		}
	}
	if len(outlines) == 0 {
		return nil, errors.New("none of the files has a frame")
	}

	// Of a file and its copy, the one with more frames is kept.
	slices.SortStableFunc(outlines, func(a, b outline) int { return cmp.Or(a.first.Compare(b.first), cmp.Compare(b.frames, a.frames)) })
	return divide(slices.CompactFunc(outlines, areCopies))
}

// areCopies recognises a file beside its compressed copy, which may be unfinished. zstd and lz4 leave the original there.
func areCopies(a, b outline) bool {
	unpacked := func(name string) string { return packedName.ReplaceAllString(name, "") }
	return a.first.Equal(b.first) && unpacked(a.name) == unpacked(b.name)
}

// divide makes parts of files that are in order.
func divide(files []outline) ([]Part, error) {
	parts := []Part{{files: []io.ReadSeeker{files[0].file}}}
	for i, next := range files[1:] {
		previous := files[i]
		if previous.overlaps(next) {
			return nil, fmt.Errorf("%q and %q cover the same time, so they are not files of one ring buffer; "+
				"leave one out, or join them with mergecap", previous.name, next.name)
		}

		gap := previous.gapBefore(next)
		if gap != "" {
			parts = append(parts, Part{Gap: gap})
		}
		latest := &parts[len(parts)-1]
		latest.files = append(latest.files, next.file)
	}
	return parts, nil
}

// outline is what shows a file's place among others.
type outline struct {
	file        io.ReadSeeker
	name        string
	frames      int64
	first, last time.Time
	// openingSilence and closingSilence are the longer of the times between frames, at the file's start and at its end.
	openingSilence, closingSilence time.Duration
	broken                         error
}

func (o *outline) read(ctx context.Context) error {
	r, err := Part{files: []io.ReadSeeker{o.file}}.Open()
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil // the capture tool had only just begun it
	}
	if err != nil {
		return err
	}

	for ctx.Err() == nil {
		_, info, err := r.nextFrame()
		if err != nil {
			o.broken = whyBroken(err, info)
			return nil
		}
		o.addFrame(info.Timestamp)
	}
	return ctx.Err()
}

func (o *outline) addFrame(at time.Time) {
	o.frames++
	if o.frames == 1 {
		o.first = at
		o.last = at
	}

	// A silence fades from the measure as more frames come.
	o.closingSilence = max(at.Sub(o.last), o.closingSilence-o.closingSilence/openingFrames)
	if o.frames <= openingFrames {
		o.openingSilence = max(o.openingSilence, o.closingSilence)
	}
	o.last = at
}

func (o *outline) overlaps(next outline) bool {
	allowed := min(maxOverlap, o.last.Sub(o.first)/2)
	return o.last.Sub(next.first) > max(allowed, 0) && !consecutive(o.name, next.name)
}

// gapBefore says what is missing between the file and the next, if anything. Unless their numbers show that no file is,
// an unusual silence has to be taken for one.
func (o *outline) gapBefore(next outline) string {
	silence := next.first.Sub(o.last)
	rounded := max(silence, 0).Round(time.Millisecond)
	if o.broken != nil {
		return fmt.Sprintf("The capture lacks %v at the end of %q, because %v.", rounded, o.name, o.broken)
	}

	usual := o.closingSilence
	if next.frames >= openingFrames {
		usual = min(usual, next.openingSilence)
	}
	const unusual = 4 // times the usual
	if silence <= max(unusual*usual, time.Millisecond) || consecutive(o.name, next.name) {
		return ""
	}
	return fmt.Sprintf("The capture lacks %v between %q and %q, so a file seems to be missing.", rounded, o.name, next.name)
}

const packedEnding = `\.(?:gz|zst|lz4|bz2)`

var packedName = regexp.MustCompile(packedEnding + `$`)

// ringName finds the stem and the number in a file's name. tcpdump puts the number at the end, and none on the first file
// unless it has -W. dumpcap puts a time and the extension after it.
var ringName = regexp.MustCompile(`^(.*?)(\d{0,9})(?:_\d{14})?(?:\.(?:pcapng|pcap|cap))?(?:` + packedEnding + `)?$`)

// consecutive reports whether two names differ only in that the second has the next number.
func consecutive(first, second string) bool {
	a := ringName.FindStringSubmatch(first)
	b := ringName.FindStringSubmatch(second)
	if a == nil || b == nil {
		return false
	}

	sameStem := a[1] == b[1] || (a[2] == "" && a[1]+filepath.Ext(b[1]) == b[1])
	m, _ := strconv.Atoi(a[2]) // no number counts as zero
	n, _ := strconv.Atoi(b[2])
	return sameStem && n == m+1
}
