package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/headend"
)

// sharedScanEvery is how often the folders of a shared catalogue are compared with what is sent.
const sharedScanEvery = 3 * time.Second

// sharedCatalogue is titles that divide one budget. Each plan depends on all the others, so a change needs a restart.
type sharedCatalogue struct {
	broadcast *headend.Broadcast
	titles    lineup
	files     []headend.FileStatus
	// look describes the files of the folders, and first is what it gave at the start.
	look    func() string
	first   string
	rescan  chan struct{}
	teller  *teller
	changed atomic.Bool
}

func (f *serveFlags) openShared(cmd *cobra.Command, config headend.Config, paths []string) (_ catalogue, err error) {
	s := &sharedCatalogue{rescan: make(chan struct{}, 1), teller: f.newTeller(cmd, config)}
	s.look = func() string { return describeFolders(paths, f.schedule.bitRate > 0) }
	s.first = s.look()
	titles, programs, err := f.schedule.programs(cmd, paths)
	if err != nil {
		return nil, err
	}
	defer func() {
		if s.titles = titles; err != nil {
			titles.close()
		}
	}()
	for _, program := range programs {
		if err := headend.CheckGroups(program.Plan); err != nil {
			return nil, err
		}
	}
	done := showStep(cmd, "Computing parity")
	s.broadcast, err = headend.New(cmd.Context(), config, programs...)
	if done(); err != nil {
		return nil, err
	}
	s.teller.start(programs)
	for i, title := range s.broadcast.Stats().Titles {
		s.files = append(s.files, headend.FileStatus{Name: title.Name, State: headend.FileOnAir, Program: programs[i], Groups: title.Groups})
		s.teller.tellOnAir(s.files[i])
	}
	s.noteSkipped(paths, f.schedule.bitRate > 0)
	return s, nil
}

// noteSkipped lists what the folders hold that is not sent.
func (s *sharedCatalogue) noteSkipped(paths []string, opaque bool) {
	for _, path := range paths {
		listing, _ := headend.ListFolder(path, opaque) // a file has no listing
		for _, film := range listing.Films {
			if !slices.ContainsFunc(s.files, func(f headend.FileStatus) bool { return f.Name == headend.TitleName(film) }) {
				listing.Skipped = append(listing.Skipped, headend.Skipped{Path: film, Reason: "it could not be read at the start; the log says why"})
			}
		}
		for _, skipped := range listing.Skipped {
			s.files = append(s.files, headend.FileStatus{Path: skipped.Path, State: headend.FileSkipped, Reason: skipped.Reason})
		}
	}
}

func describeFolders(paths []string, opaque bool) string {
	var text strings.Builder
	for _, path := range paths {
		listing, _ := headend.ListFolder(path, opaque) // a file has no listing
		for _, film := range listing.Films {
			if info, err := os.Stat(film); err == nil {
				fmt.Fprintln(&text, film, info.Size(), info.ModTime().UnixNano())
			}
		}
	}
	return text.String()
}

const restartToShare = "the folder's films have changed; under --share, restart to send them as they are"

func (s *sharedCatalogue) Run(ctx context.Context) error {
	defer s.titles.close()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-s.rescan:
		case <-time.After(sharedScanEvery):
		}
		// A hung disk must not keep the command from ending.
		if now, err := interruptible(ctx, func() (string, error) { return s.look(), nil }); err == nil && !s.changed.Swap(now != s.first) && now != s.first {
			s.teller.say("Warning: %s.", restartToShare)
		}
	}
}

func (s *sharedCatalogue) Scan() {
	select {
	case s.rescan <- struct{}{}:
	default:
	}
}

func (s *sharedCatalogue) Files() []headend.FileStatus {
	if s.changed.Load() {
		return append(slices.Clip(s.files), headend.FileStatus{Path: "--share", State: headend.FileWaiting, Reason: restartToShare})
	}
	return s.files
}

func (s *sharedCatalogue) Broadcast() *headend.Broadcast { return s.broadcast }
func (s *sharedCatalogue) Health() error                 { return s.broadcast.Health() }
