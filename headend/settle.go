package headend

import (
	"context"
	"os"
	"time"
)

const (
	// settleTime is how long a file must stay as it is before it is read.
	settleTime = 2 * time.Second
	// raggedTime replaces it for a transport stream that ends within a packet. That is
	// most likely a copy that has paused, but recordings are also cut so.
	raggedTime = time.Minute
)

// incompleteError says why a file is taken for half copied.
type incompleteError string

func (e incompleteError) Error() string { return string(e) }

// settle waits until the film's file has been still, and refuses it if it is not complete.
func (f *entry) settle(ctx context.Context) error {
	// A file's date is believed only at the start: a copy in progress may carry its source's.
	if f.stillSince.IsZero() {
		if f.stillSince = time.Now(); f.atStart && f.info.ModTime().Before(f.stillSince) {
			f.stillSince = f.info.ModTime()
		}
	}
	if err := sleep(ctx, settleTime-time.Since(f.stillSince)); err != nil {
		return err
	}
	if err := f.unchanged(); err != nil {
		return err
	}
	file, err := openWatched(f.path)
	if err != nil {
		return nil //nolint:nilerr // OpenFile says what is wrong
	}
	defer file.Close()
	switch {
	case openForWriting(file.File):
		return incompleteError("it is still open for writing; it goes on the air once it is closed")
	case time.Since(f.stillSince) < raggedTime && f.library.options.File.BitRate == 0 && ragged(file):
		return incompleteError("it ends within a packet, so it seems half copied; it goes on the air when it is whole, or has not changed for a minute")
	}
	return nil
}

func (f *entry) unchanged() error {
	if info, _ := os.Stat(f.path); !sameContent(info, f.info) {
		return ErrChanged
	}
	return nil
}

// ragged reports that a file starts as a transport stream and does not end in a whole packet of it.
// That includes one whose full length was reserved before it was written.
func ragged(file *watchedFile) bool {
	const syncByte, tried = 0x47, 5
	syncAt := func(offset int64) bool {
		var b [1]byte
		_, err := file.ReadAt(b[:], offset)
		return err == nil && b[0] == syncByte
	}
	for _, framing := range []struct{ size, sync int64 }{{188, 0}, {192, 4}, {204, 0}} {
		var found int64
		for found < tried && syncAt(found*framing.size+framing.sync) {
			found++
		}
		if size := file.opened.Size(); found == tried {
			return size%framing.size != 0 || !syncAt(size-framing.size+framing.sync)
		}
	}
	return false
}
