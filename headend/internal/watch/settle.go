package watch

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"
)

const (
	// SettleTime is how long a file must stay as it is before it is read.
	SettleTime = 2 * time.Second
	// TruncatedSettleTime replaces it for a transport stream that ends within a packet.
	// That is most likely a copy that has paused, but recordings are also cut so.
	TruncatedSettleTime = time.Minute
)

// IncompleteError says why a file is taken for half copied.
type IncompleteError string

func (e IncompleteError) Error() string { return string(e) }

// Settler tells when one version of a film's file may be read.
type Settler struct {
	film Film
	// stillSince is when the file was first known to be as it is.
	stillSince time.Time
}

// NewSettler starts the film's settling time. The file's own date is believed
// only if it was there at the start, since a copy in progress may carry its source's.
func NewSettler(film Film, atStart bool) *Settler {
	s := &Settler{film: film, stillSince: time.Now()}
	if atStart {
		// Going back from now keeps the monotonic reading, so a step of the system's clock does not hold the film up.
		age := TruncatedSettleTime
		for _, file := range film.Files() {
			age = min(age, time.Since(file.Info.ModTime()))
		}
		s.stillSince = s.stillSince.Add(-max(age, 0))
	}
	return s
}

// Wait returns when the settling time is over, or with ctx's error. The file has settled unless it [Film.HasChanged] then.
func (s *Settler) Wait(ctx context.Context) error {
	return sleep(ctx, SettleTime-time.Since(s.stillSince))
}

// CheckComplete returns an [IncompleteError] if a file of a settled film seems to be a copy that has only paused.
func (s *Settler) CheckComplete() error {
	for i, file := range s.film.Files() {
		reason := s.whyIncomplete(file)
		if reason != "" && i > 0 {
			reason = IncompleteError(fmt.Sprintf("its part %q: %s", filepath.Base(file.Path), reason))
		}
		if reason != "" {
			return reason
		}
	}
	return nil
}

// whyIncomplete is empty for a file that seems whole.
func (s *Settler) whyIncomplete(found File) IncompleteError {
	// Opening a pipe would block. Whatever is wrong with the file, reading the title will say so.
	if !found.Info.Mode().IsRegular() {
		return ""
	}
	file, err := os.Open(found.Path)
	if err != nil {
		return ""
	}
	defer file.Close()

	if isOpenForWriting(file) {
		return IncompleteError("it is still open for writing; it goes on the air once it is closed")
	}
	mayStillGrow := !s.film.Root.options.Opaque && time.Since(s.stillSince) < TruncatedSettleTime
	if mayStillGrow && isTruncatedStream(file, found.Info.Size()) {
		return IncompleteError("it ends within a packet, so it seems half copied; it goes on the air when it is whole, or has not changed for a minute")
	}
	return ""
}

// framings are the sizes of packet that transport streams are stored in, each with the offset of its sync byte.
var framings = []struct{ size, sync int64 }{{188, 0}, {192, 4}, {204, 0}}

// isTruncatedStream reports that a file starts as a transport stream and does not end in a whole packet of it.
// That includes one whose full length was reserved before it was written.
func isTruncatedStream(file io.ReaderAt, size int64) bool {
	const syncByte, packetsTried = 0x47, 5
	syncAt := func(offset int64) bool {
		var b [1]byte
		_, err := file.ReadAt(b[:], offset)
		return err == nil && b[0] == syncByte
	}

	for _, framing := range framings {
		var found int64
		for found < packetsTried && syncAt(found*framing.size+framing.sync) {
			found++
		}
		if found == packetsTried {
			return size%framing.size != 0 || !syncAt(size-framing.size+framing.sync)
		}
	}
	return false
}
