package title

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// signatureSize is how much of a file's start is enough to tell its format.
const signatureSize = 64

// File is a film on disk.
type File struct {
	Path string
	// Name is the title's.
	Name string
	// NamedAsContainer says that the file's extension is that of a format which must be remuxed.
	NamedAsContainer bool
	// LaterParts are the paths of the second and later files of a film in parts. Opaque bytes have none.
	LaterParts []string
	// Sidecars describe it. If it is nil, they are looked for beside it.
	Sidecars *sidecar.Set
	// WebPath is where a plain web server has the file, below the folder that it serves. If it is empty, that is the file's name.
	WebPath string
}

// Options say how to read a file. They are those of headend.FileOptions, which explains them.
type Options struct {
	BitRate   float64
	CacheDir  string
	MTU       int
	Transcode bool
	// Progress, if set, is told how much of the film has been re-encoded, and its length.
	Progress func(done, length time.Duration)
	// FinishLater lets a large film open while it is unfinished. The caller then sees to [Title.Finish].
	FinishLater bool
}

func (o Options) longestPacket() int { return wire.BodyWithin(cmp.Or(o.MTU, wire.EthernetMTU)) }

// Open makes a title of a file, remuxing it if need be, and describes it from its sidecars. Errors name the file.
func Open(ctx context.Context, file File, o Options) (*Title, error) {
	if o.MTU != 0 && o.MTU < wire.MinMTU {
		return nil, fmt.Errorf("an MTU of %d is too small; give at least %d", o.MTU, wire.MinMTU)
	}

	t, err := open(ctx, file, o)
	if err != nil {
		return nil, fmt.Errorf("%q: %w", file.Path, withoutPath(err, file.Path))
	}

	t.noteGap()
	if file.Sidecars != nil {
		t = t.WithSidecars(*file.Sidecars)
	} else {
		t = t.withSidecarsOf(file.Path)
	}

	mayWait := o.FinishLater && t.isLargeFilm()
	if mayWait || !t.IsUnfinished() {
		return t, nil
	}

	t = t.WithFindings(t.Finish(ctx))
	if ctx.Err() != nil {
		_ = t.Close() // only read from
		return nil, fmt.Errorf("%q: %w", file.Path, ctx.Err())
	}
	return t, nil
}

func open(ctx context.Context, file File, o Options) (*Title, error) {
	content, err := openChecked(file.Path)
	if err != nil {
		return nil, err
	}

	t := &Title{
		Name: file.Name, FileName: cmp.Or(file.WebPath, filepath.Base(file.Path)),
		content: content, file: content, cache: cacheAt(o.CacheDir, file.Path),
	}
	if err := t.readOrRemux(ctx, file, o); err != nil {
		_ = t.Close() // only read from
		return nil, err
	}
	return t, nil
}

// readOrRemux reads the file as it is if it can be sent so, and otherwise reads a remux of it.
func (t *Title) readOrRemux(ctx context.Context, file File, o Options) error {
	head := make([]byte, signatureSize)
	n, _ := t.file.ReadAt(head, 0) // a later read reports the fault
	head = head[:n]

	if err := t.file.openLaterParts(file.LaterParts); err != nil {
		return err
	}

	mayBeSentAsItIs := o.BitRate > 0 || len(head) == 0 || (remux.Container(head) == "" && !playlist.Is(file.Path))
	if mayBeSentAsItIs && len(file.LaterParts) == 0 {
		err := t.read(ctx, o)
		// Some formats have no sure signature, and are tried only once the file has proved not to be MPEG-TS.
		mayBeAnotherFormat := isUntimed(err) && (remux.MayBeSound(head) || file.NamedAsContainer)
		if !mayBeAnotherFormat {
			return err
		}
	}

	remuxNotes, err := t.remux(ctx, o)
	if err != nil {
		return err
	}

	err = t.read(ctx, o)
	if isUntimed(err) {
		return errors.New("it holds too little picture or sound to play; get another copy")
	}
	if err != nil {
		return err
	}

	t.Notes = append(remuxNotes, t.Notes...)
	return nil
}

// read finds the hash, timing and key frames of the title's file, in the cache if it can.
func (t *Title) read(ctx context.Context, o Options) error {
	identity := fmt.Sprint(t.file.identity(), " ", o.BitRate)
	if longest := o.longestPacket(); longest < wire.MaxPacketSize {
		identity += fmt.Sprint(" ", longest)
	}
	if t.loadTiming(identity) {
		return t.loadIndex(ctx, identity, o)
	}

	if err := t.analyse(ctx, t.file.opened.Size(), o); err != nil {
		return err
	}
	if t.CheckUnchanged() != nil {
		return ErrChangedWhileRead
	}

	t.saveTiming(identity)
	t.saveIndex(identity, o)
	return nil
}
