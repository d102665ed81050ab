package headend

import (
	"context"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/internal/watch"
)

// ErrChanged says that a title's file was changed, moved or removed while it was open.
var ErrChanged = title.ErrChanged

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

// OpenFile reads a file once for its hash and timing. MP4, Matroska and other
// containers are first remuxed to MPEG-TS, which needs ffmpeg, and an HLS playlist's
// local segments are joined. A film that would lose its picture or all of its
// sound is refused, and any lesser difference is in the title's Notes.
// The title's [Description] comes from NAME.nfo and NAME-poster.jpg or NAME.jpg
// beside the file. Subtitles in text come from the file, and from files beside it such
// as NAME.en.srt. A fault in any of those is in Notes too.
func OpenFile(ctx context.Context, path string, o FileOptions) (*Title, error) {
	return Film{Name: watch.TitleName(path), Path: path}.Open(ctx, o)
}

func (o FileOptions) forTitle() title.Options {
	options := title.Options{BitRate: o.BitRate, CacheDir: o.CacheDir, MTU: o.MTU, Transcode: o.Transcode}
	if o.Progress != nil {
		options.Progress = o.Progress.set
	}
	return options
}

// Progress is how far [OpenFile] has got with re-encoding a file. Another goroutine may read it.
type Progress struct {
	mu           sync.Mutex
	done, length time.Duration
}

// Transcoded is how much of the film is done, which is zero unless a track is
// being re-encoded, and its length, which is zero if the file does not say.
func (p *Progress) Transcoded() (done, length time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.done, p.length
}

func (p *Progress) set(done, length time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done = done
	p.length = length
}
