package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// catalogue is what serve sends: a [headend.Library] or, under --share, a fixed set of titles.
type catalogue interface {
	Broadcast() *headend.Broadcast
	Run(context.Context) error
	Scan()
	Files() []headend.FileStatus
	Health() error
}

func (f *serveFlags) openLibrary(cmd *cobra.Command, config headend.Config, paths []string) (catalogue, error) {
	options, err := f.schedule.options()
	if err == nil {
		_, err = f.schedule.weighted(nil) // which refuses --weight
	}
	if err != nil {
		return nil, err
	}
	t := f.newTeller(cmd, config)
	return headend.NewLibrary(config, headend.LibraryOptions{File: f.schedule.fileOptions(), Plan: options, Changed: t.changed, Started: t.start}, paths...)
}

// teller writes what happens to the titles. Standard output gets the plans of those that were there at
// the start in one piece, once all are on the air or skipped. As JSON it gets nothing more.
type teller struct {
	cmd    *cobra.Command
	flags  *serveFlags
	sealed bool

	notes              map[string][]string // of each file on the air
	first              []string            // the titles whose plans have just been printed
	started, fragments bool                // whether each has been told
}

func (f *serveFlags) newTeller(cmd *cobra.Command, config headend.Config) *teller {
	return &teller{cmd: cmd, flags: f, sealed: !config.Key.IsZero(), notes: map[string][]string{}}
}

func (t *teller) say(format string, values ...any) {
	fmt.Fprintln(t.cmd.ErrOrStderr(), plain.Text(fmt.Sprintf(format, values...)))
}

func (t *teller) changed(file headend.FileStatus) {
	told, wasOnAir := t.notes[file.Path]
	if file.State == headend.FileOnAir {
		t.notes[file.Path] = file.Program.Title.Notes
		for _, note := range file.Program.Title.Notes {
			if !slices.Contains(told, note) {
				t.say("%s: %s", file.Path, note)
			}
		}
	} else if file.State == headend.FileSkipped && (file.Name != "" || !wasOnAir) {
		t.say("Skipped %q: %s", file.Path, file.Reason)
	}
	if wasOnAir && file.State != headend.FileOnAir && file.Name != "" {
		delete(t.notes, file.Path)
		t.say("Off the air: %s, because %s.", file.Name, file.Reason)
	}
	if file.State == headend.FileOnAir && !wasOnAir {
		if t.started && !t.flags.asJSON && !slices.Contains(t.first, file.Name) {
			fmt.Fprintln(t.cmd.OutOrStdout())
			t.print([]headend.Program{file.Program})
		}
		t.first = nil
		t.tellOnAir(file)
	}
}

func (t *teller) start(programs []headend.Program) {
	if t.started = true; len(programs) == 0 {
		t.say("Nothing to send yet; waiting for films.")
	}
	for _, program := range programs {
		t.first = append(t.first, program.Title.Name)
	}
	t.print(programs)
}

// print does not end the broadcast for want of a reader.
func (t *teller) print(programs []headend.Program) {
	if err := printPlans(t.cmd.OutOrStdout(), programs, t.flags.asJSON); err != nil {
		t.say("Warning: cannot print the plans: %v", err)
	}
}

// tellOnAir only warns of fragments, because the system splits such datagrams and most networks deliver them.
func (t *teller) tellOnAir(file headend.FileStatus) {
	iface := t.flags.network.Interface
	if needed, own := wire.MTUFor(file.Program.Title.Timing.PacketSize, t.sealed), t.flags.interfaceMTU(); needed > own && !t.fragments {
		t.fragments = true
		t.say("Warning: datagrams need an MTU of %d and %s has %d, so each is split into IP fragments, "+
			"which doubles loss and which some networks drop. Give --mtu %[3]d.", needed, iface, own)
	}
	t.say("On the air: %s, on %s, groups %v to %v.", file.Name, iface, file.Groups[0].Addr(), file.Groups[len(file.Groups)-1])
}

// logReading tells of each file that takes a while to read, and follows a re-encoding.
func logReading(cmd *cobra.Command, films catalogue) (done func()) {
	type reading struct {
		since, logged time.Time
	}
	files := map[*headend.Progress]*reading{}
	return repeat(func() {
		before := maps.Clone(files)
		clear(files)
		for _, file := range films.Files() {
			if file.State != headend.FileReading {
				continue
			}
			r := before[file.Progress]
			if r == nil {
				r = &reading{since: time.Now()}
			}
			files[file.Progress] = r
			line := humanize.Transcoding(plain.Text(file.Path), file.Progress)
			if line == "" && r.logged.IsZero() && time.Since(r.since) > time.Second && terminalWidth(cmd.ErrOrStderr()) > 0 {
				line = "Reading " + plain.Text(file.Path) + "…"
			}
			if line != "" && time.Since(r.logged) >= logProgressEvery {
				fmt.Fprintln(cmd.ErrOrStderr(), line)
				r.logged = time.Now()
			}
		}
	})
}
