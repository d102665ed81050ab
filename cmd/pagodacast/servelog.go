package main

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// serveLog writes what happens to a library's titles. Standard error gets a line for each change. Standard output gets
// the plans of the start in one piece, once all its films are on the air or skipped, and then each later title's.
// As JSON it gets only the first piece.
type serveLog struct {
	cmd    *cobra.Command
	flags  *serveFlags
	sealed bool
	// broadcast is set before the library runs.
	broadcast *headend.Broadcast

	// onAir has the latest status of each file that was said to be on the air, by path.
	onAir map[string]headend.FileStatus
	// printedAhead has the names of the titles whose plans were printed, and which are yet to be said to be on the air.
	printedAhead map[string]bool

	// linkSpeed is the interface's bits a second, or zero if that is not known.
	linkSpeed float64
	// leftOut counts the extras and the like, which are too many to name.
	leftOut int

	// mayBeReading is set when a file begins to be read. It alone is used from two goroutines.
	mayBeReading atomic.Bool

	started           bool
	warnedOfSpeed     bool
	warnedOfFragments bool
}

func (f *serveFlags) newLog(cmd *cobra.Command, config headend.Config) *serveLog {
	return &serveLog{
		cmd:          cmd,
		flags:        f,
		sealed:       !config.Key.IsZero(),
		linkSpeed:    mcast.Speed(f.network.Interface),
		onAir:        map[string]headend.FileStatus{},
		printedAhead: map[string]bool{},
	}
}

func (l *serveLog) say(format string, values ...any) {
	fmt.Fprintln(l.cmd.ErrOrStderr(), plain.Text(fmt.Sprintf(format, values...)))
}

// estimate tells what a library will take, before it starts.
func (l *serveLog) estimate(o headend.LibraryOptions, paths []string) {
	films, _, _ := headend.FindFilms(o, paths...) // the library reports what is wrong
	if len(films) > 0 {
		l.warnOfSpeed(sayCost(l.cmd, o, films), 0)
	}
}

func (l *serveLog) mayWarnOfSpeed() bool { return l.linkSpeed > 0 && !l.warnedOfSpeed }

// warnOfSpeed warns once if the interface is too slow for titles whose data, and whose announcements and guides, take so many bits a second.
func (l *serveLog) warnOfSpeed(dataRate, catalogRate float64) {
	rate := dataRate + catalogRate
	problem := "the titles take %s and %s carries %s, so they cannot all be on the air. Give --on-demand and --http, which send a title only while it is watched"
	if l.flags.config.OnDemand {
		rate = catalogRate
		problem = "the titles' announcements and guides alone take %s, and %s carries %s. Serve fewer titles, or give --directory-only if no box is of 0.1.0"
	}

	if l.mayWarnOfSpeed() && rate > l.linkSpeed {
		l.warnedOfSpeed = true
		l.say("Warning: "+problem+".", units.Rate(rate), l.flags.network.Interface, units.Rate(l.linkSpeed))
	}
}

// start is [headend.LibraryOptions.Started].
func (l *serveLog) start(programs []headend.Program) {
	l.started = true
	if len(programs) == 0 {
		l.say("Nothing to send yet; waiting for films.")
	}

	for _, program := range programs {
		l.printedAhead[program.Title.Name] = true
	}
	for _, file := range l.onAir {
		delete(l.printedAhead, file.Name)
	}
	l.printPlans(programs)

	if l.flags.schedule.recursive && len(programs) > 0 {
		sayTotal(l.cmd, programs)
		l.say("Their announcements and guides take %s more, even while nobody watches.", units.Rate(l.broadcast.Stats().CatalogRate))
	}
	if l.leftOut > 0 {
		l.say("Left out as extras or the like: %d. The status page and `pagodacast plan -r` say why.", l.leftOut)
	}
}

// change is [headend.LibraryOptions.Changed].
func (l *serveLog) change(file headend.FileStatus) {
	before, wasOnAir := l.onAir[file.Path]
	if file.State == headend.FileOnAir {
		l.onAir[file.Path] = file
		l.sayNewNotes(file, before)
		if !wasOnAir {
			l.sayOnAir(file)
		}
		return
	}

	if file.State == headend.FileReading {
		l.mayBeReading.Store(true)
	}
	if file.State == headend.FileLeftOut {
		l.leftOut++
	}
	isFilm := file.Name != ""
	if file.State == headend.FileSkipped && (isFilm || !wasOnAir) {
		l.say("Skipped %q: %s", file.Path, file.Reason)
	}
	if file.State == headend.FileWaiting && !isFilm { // a folder that waits for a restart
		l.say("Warning: %s.", file.Reason)
	}
	if isFilm && wasOnAir {
		delete(l.onAir, file.Path)
		l.say("Off the air: %s, because %s.", file.Name, file.Reason)
	}
}

// sayNewNotes leaves out the notes of the file's status before, which is zero if it was not on the air.
func (l *serveLog) sayNewNotes(file, before headend.FileStatus) {
	var said []string
	if before.State == headend.FileOnAir {
		said = before.Program.Title.Notes
	}

	for _, note := range file.Program.Title.Notes {
		if !slices.Contains(said, note) {
			l.say("%s: %s", file.Path, note)
		}
	}
}

func (l *serveLog) sayOnAir(file headend.FileStatus) {
	if l.started && !l.flags.asJSON && !l.printedAhead[file.Name] {
		fmt.Fprintln(l.cmd.OutOrStdout())
		l.printPlans([]headend.Program{file.Program})
	}
	delete(l.printedAhead, file.Name)

	l.warnOfFragments(file.Program.Title)
	first, last := file.Groups[0], file.Groups[len(file.Groups)-1]
	l.say("On the air: %s, on %s, groups %v to %v.", file.Name, l.flags.network.Interface, first.Addr(), last)

	if l.mayWarnOfSpeed() {
		l.checkSpeedOnAir()
	}
}

// checkSpeedOnAir is warnOfSpeed for the titles that are on the air. It looks at every one.
func (l *serveLog) checkSpeedOnAir() {
	var programs []headend.Program
	for _, other := range l.onAir {
		programs = append(programs, other.Program)
	}
	l.warnOfSpeed(totalRate(programs), l.broadcast.Stats().CatalogRate)
}

// printPlans does not end the broadcast for want of a reader.
func (l *serveLog) printPlans(programs []headend.Program) {
	if err := printPlans(l.cmd.OutOrStdout(), programs, l.flags.asJSON); err != nil {
		l.say("Warning: cannot print the plans: %v", err)
	}
}

// warnOfFragments does no more than warn, because the system splits such datagrams and most networks deliver them.
func (l *serveLog) warnOfFragments(title *headend.Title) {
	needed := wire.MTUFor(title.Timing.PacketSize, l.sealed)
	own := l.flags.interfaceMTU()
	if needed <= own || l.warnedOfFragments {
		return
	}

	l.warnedOfFragments = true
	l.say("Warning: datagrams need an MTU of %d and %s has %d, so each is split into IP fragments, "+
		"which doubles loss and which some networks drop. Give --mtu %[3]d.", needed, l.flags.network.Interface, own)
}

// logReading tells of each file that takes a while to read, and follows a re-encoding, until done is called.
func (l *serveLog) logReading(library *headend.Library) (done func()) {
	readings := map[*headend.Progress]*reading{}
	return repeat(func() {
		// Listing thousands of files is not worth doing while none is read.
		hasNews := l.mayBeReading.Swap(false)
		if !hasNews && len(readings) == 0 {
			return
		}

		current := map[*headend.Progress]*reading{}
		for _, file := range library.Files() {
			if file.State != headend.FileReading {
				continue
			}

			r := readings[file.Progress]
			if r == nil {
				r = &reading{began: time.Now()}
			}
			current[file.Progress] = r
			r.log(l.cmd, file)
		}
		readings = current
	})
}

// reading is one reading of a file.
type reading struct{ began, lastLogged time.Time }

// log writes a re-encoding's progress now and then. Of any other slow reading it tells a terminal once.
func (r *reading) log(cmd *cobra.Command, file headend.FileStatus) {
	path := plain.Text(file.Path)
	line := humanize.Transcoding(path, file.Progress)
	isNewlySlow := r.lastLogged.IsZero() && time.Since(r.began) > time.Second
	if line == "" && isNewlySlow && terminalWidth(cmd.ErrOrStderr()) > 0 {
		line = "Reading " + path + "…"
	}

	if line != "" && time.Since(r.lastLogged) >= logProgressEvery {
		fmt.Fprintln(cmd.ErrOrStderr(), line)
		r.lastLogged = time.Now()
	}
}
