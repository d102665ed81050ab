package headend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/wire"
)

var errChangedWhileRead = fmt.Errorf("%w while it was read; wait until it is complete", ErrChanged)

// FileOptions say how to read a file.
type FileOptions struct {
	// BitRate, if above zero, treats the file as opaque bytes at that many bits a second.
	BitRate float64
	// CacheDir, if set, keeps the timing and parity of large files, and remuxed
	// files, so that a restart is quick. Otherwise parity is kept in memory.
	CacheDir string
	// MTU is the longest IP packet that reaches every box, from 576 up. The title is cut into
	// packets that fit it, sealed or not, and hold whole TS packets. Zero means 1500.
	MTU int
	// Transcode re-encodes, to H.264 or AAC, the tracks that a remux would lose or
	// spoil. That can take as long as the film plays, so set CacheDir too.
	Transcode bool
	// Progress, if set, follows the re-encoding.
	Progress *Progress
}

func (o FileOptions) longestPacket() int { return wire.BodyWithin(cmp.Or(o.MTU, wire.EthernetMTU)) }

// TitleName is a file's name without its extension, with accents in composed form.
func TitleName(path string) string {
	name := filepath.Base(path)
	if stem := strings.TrimSuffix(name, filepath.Ext(name)); stem != "" {
		name = stem
	}
	return norm.NFC.String(strings.ToValidUTF8(name, "\uFFFD"))
}

// OpenFile reads a file once for its hash and timing. MP4, Matroska and other
// containers are first remuxed to MPEG-TS, which needs ffmpeg, and an HLS playlist's
// local segments are joined. A film that would lose its picture or all of its
// sound is refused, and any lesser difference is in the title's Notes.
// The title's [Description] comes from NAME.nfo and NAME-poster.jpg or NAME.jpg
// beside the file. A fault in those is in Notes too.
func OpenFile(ctx context.Context, path string, o FileOptions) (*Title, error) {
	if o.MTU != 0 && o.MTU < wire.MinMTU {
		return nil, fmt.Errorf("an MTU of %d is too small; give at least %d", o.MTU, wire.MinMTU)
	}
	t, err := openFile(ctx, path, o)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok && pathErr.Path == path {
		err = fmt.Errorf("%w; check the name and its permissions", pathErr.Err)
	}
	if err != nil {
		return nil, fmt.Errorf("%q: %w", path, err)
	}
	t.findSidecars(path)
	return t, nil
}

func openFile(ctx context.Context, path string, o FileOptions) (_ *Title, err error) {
	file, err := openWatched(path)
	if err != nil {
		return nil, err
	}
	t := &Title{Name: TitleName(path), fileName: filepath.Base(path), file: file, content: file, cache: cacheAt(o.CacheDir, path)}
	defer func() {
		if err != nil {
			_ = t.Close()
		}
	}()

	head := make([]byte, 64)
	n, _ := file.ReadAt(head, 0)
	if o.BitRate > 0 || n == 0 || remux.Container(head[:n]) == "" && !playlist.Is(path) {
		err := t.read(ctx, o)
		// Some formats have no sure signature, and are tried only once the file is not MPEG-TS.
		untimed := errors.Is(err, mpegts.ErrNotTS) || errors.Is(err, mpegts.ErrNoClock)
		if !untimed || !remux.MayBeSound(head[:n]) && !namedAsContainer(path) {
			return t, err
		}
	}
	notes, err := t.remux(ctx, o)
	if err != nil {
		return nil, err
	}
	if err := t.read(ctx, o); errors.Is(err, mpegts.ErrNotTS) || errors.Is(err, mpegts.ErrNoClock) {
		return nil, errors.New("it holds too little picture or sound to play; get another copy")
	} else if err != nil {
		return nil, err
	}
	t.Notes = append(notes, t.Notes...)
	return t, nil
}

// read finds the hash and timing of the title's file, in the cache if it can.
func (t *Title) read(ctx context.Context, o FileOptions) error {
	identity := fmt.Sprint(t.file.identity(), " ", o.BitRate)
	if longest := o.longestPacket(); longest < wire.MaxPacketSize {
		identity += fmt.Sprint(" ", longest)
	}
	if t.cache.loadTiming(t, identity) {
		return t.loadIndex(ctx, identity, o)
	}
	if err := t.analyse(ctx, t.file.opened.Size(), o); err != nil {
		return err
	}
	if err := t.unchanged(); err != nil {
		return errChangedWhileRead
	}
	t.cache.saveTiming(t, identity)
	t.saveIndex(identity, o)
	return nil
}

// watchedFile notices when it is no longer what was opened.
type watchedFile struct {
	*os.File
	opened fs.FileInfo
	// original is the file that this one was remuxed from.
	original *watchedFile
}

func openWatched(path string) (*watchedFile, error) {
	// Look first: opening a pipe would block.
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file; a title is read over and over, so save it to one")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &watchedFile{File: file, opened: info}, nil
}

func (f *watchedFile) Close() error {
	if f.original != nil {
		return errors.Join(f.original.Close(), f.File.Close())
	}
	return f.File.Close()
}

// identity changes whenever the file may have.
func (f *watchedFile) identity() string {
	return fmt.Sprint(f.opened.Size(), f.opened.ModTime().UnixNano(), changeStamp(f.File))
}

func (f *watchedFile) matches(info fs.FileInfo, err error) error {
	if err != nil || !os.SameFile(info, f.opened) || info.Size() != f.opened.Size() || !info.ModTime().Equal(f.opened.ModTime()) {
		return ErrChanged
	}
	return nil
}

// unchanged checks the open file, whose bytes are being sent.
func (f *watchedFile) unchanged() error { return f.matches(f.Stat()) }

// inPlace checks that the name which the user gave still leads to the same file.
func (f *watchedFile) inPlace() error {
	if f.original != nil {
		return f.original.inPlace()
	}
	return f.matches(os.Stat(f.Name()))
}
