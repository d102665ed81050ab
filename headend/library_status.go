package headend

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"
)

// FileState is how far a file has come.
type FileState string

// The states of a file.
const (
	FileWaiting FileState = "waiting"    // to settle, or for its turn
	FileReading FileState = "reading"    // it is read, planned and given parity
	FileOnAir   FileState = "on the air" // see [Stats] for how it fares
	FileSkipped FileState = "skipped"    // it is bad, half copied or no film, or it is a folder that cannot be read
	FileLeftOut FileState = "left out"   // under Recursive, it is a trailer, a NAS's own folder or the like, and nothing is amiss
	FileGone    FileState = "gone"       // it was on the air; only Changed is told of this
)

// FileStatus is the state of one file of a [Library].
type FileStatus struct {
	Path string
	// LaterParts are the paths of the other files of a film in parts.
	LaterParts []string
	// Name is the title's, or empty for what is not a film.
	Name  string
	State FileState
	// Reason says why a file is skipped or gone, or what it waits for.
	Reason string
	// Progress is set while it is read.
	Progress *Progress
	// Program and Groups are set while it is on the air. The library owns the title.
	Program Program
	Groups  []netip.AddrPort
}

// Files lists the films and what was passed over, in order of path.
func (l *Library) Files() []FileStatus {
	l.mu.Lock()
	defer l.mu.Unlock()

	all := map[string]FileStatus{}
	maps.Copy(all, l.others)
	for path, f := range l.films {
		all[path] = f.status
	}
	return slices.SortedFunc(maps.Values(all), byPath)
}

func byPath(a, b FileStatus) int { return cmp.Compare(a.Path, b.Path) }

// setStatus changes a film's status, and reports it if it is news. It does nothing once the film's ctx has ended.
func (f *film) setStatus(ctx context.Context, status FileStatus) {
	l := f.library
	l.reporting.Lock()
	defer l.reporting.Unlock()
	if ctx.Err() != nil {
		return
	}

	status = f.labelled(status)
	if f.storeStatus(status) {
		l.report(status)
	}
}

// labelled gives a status the film's paths and name.
func (f *film) labelled(status FileStatus) FileStatus {
	status.Path = f.Path
	status.LaterParts = f.LaterPaths()
	status.Name = f.Name
	return status
}

// storeStatus reports whether the status is news.
func (f *film) storeStatus(status FileStatus) bool {
	f.library.mu.Lock()
	defer f.library.mu.Unlock()

	old := f.status
	isPending := status.State == FileWaiting || status.State == FileReading
	if !isPending {
		f.holdsUpStart = false
	}
	if isPending && old.State == FileSkipped {
		return false // a fault stands until it is cured, and is reported once
	}

	f.status = status
	if status.State == FileGone {
		f.status.State = FileWaiting // for its next turn on the air
	}

	if status.State != old.State || status.Reason != old.Reason {
		return true
	}
	return status.State == FileOnAir && !slices.Equal(status.Program.Title.Notes, old.Program.Title.Notes)
}

// report passes changes to the callbacks, with l.reporting held. If a change ends the start, Started is called
// after it, unless it puts a film on the air: whoever waits for that film then knows the plans of all.
func (l *Library) report(changes ...FileStatus) {
	for _, status := range changes {
		if status.State == FileOnAir {
			l.reportStart()
		}
		if l.options.Changed != nil {
			l.options.Changed(status)
		}
	}
	l.reportStart()
}

// reportStart calls Started, if the start is over and it has not been called.
func (l *Library) reportStart() {
	if l.startReported || l.options.Started == nil {
		return
	}

	if programs, over := l.startingPrograms(); over {
		l.startReported = true
		l.options.Started(programs)
	}
}

// startingPrograms lists what is on the air in the order of the paths, once no film holds up the start.
func (l *Library) startingPrograms() (programs []Program, over bool) {
	l.mu.Lock()
	defer l.mu.Unlock()

	for _, found := range l.chosen {
		f := l.films[found.Path]
		if f == nil {
			continue
		}
		if f.holdsUpStart {
			return nil, false
		}
		if f.status.State == FileOnAir {
			programs = append(programs, f.status.Program)
		}
	}

	// A shared library with nothing to send does not start, but fails.
	return programs, len(programs) > 0 || !l.options.Share
}
