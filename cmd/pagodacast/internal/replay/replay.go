// Package replay measures the viewings in a packet capture. A first pass finds them from the boxes'
// IGMP reports. A second runs the real receiver for each, on the captured datagrams at their captured times.
package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/measure"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// Replay says what to replay, and what a capture cannot tell about its boxes.
type Replay struct {
	// Key opens a sealed broadcast, and Titles stand for announcements that the capture lacks.
	Key    receiver.Key
	Titles []receiver.Title
	// Title and Box, if set, leave out the viewings of others.
	Title string
	Box   netip.Addr

	// Start is the playing time at which the viewings began, and Preloaded says that the boxes hold openings.
	Start     time.Duration
	Preloaded bool
	OnStall   receiver.StallPolicy

	// BufferDir is where the receivers' buffers go. Default: the system's folder for temporary files.
	BufferDir string
	// Output, if set, takes the bytes of one viewing: the one that stayed longest.
	Output io.Writer
}

// Result is what a capture showed.
type Result struct {
	// Reports, one for each title, are yet to be concluded.
	Reports []*report.Report
	// Whole says that Output got a viewing to its end, with nothing made up.
	Whole bool
	Facts capture.Facts
}

// Run reads the file twice. If ctx ends during the second pass, the reports hold what there is.
func (r Replay) Run(ctx context.Context, file io.ReadSeeker) (Result, error) {
	s := &survey{roll: newRoll()}
	packets, err := capture.NewReader(file)
	if err == nil {
		s.catalogue, err = newCatalogue(r.Key, r.Titles)
	}
	if err != nil {
		return Result{}, err
	}
	if s.read(ctx, packets); ctx.Err() != nil {
		return Result{}, ctx.Err()
	}
	visits, err := r.choose(s)
	if err == nil {
		_, err = file.Seek(0, io.SeekStart)
	}
	if err == nil {
		packets, err = capture.NewReader(file)
	}
	if err != nil {
		return Result{}, err
	}

	running, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	p := &pass{
		Replay: r, survey: s, abort: abort, opener: wire.Opener{Key: wire.Key(r.Key)},
		waiting: slices.Clone(visits), taps: map[netip.Addr][]tap{}, runs: map[*visit]report.Run{}, written: longest(visits),
	}
	if p.read(running, packets); running.Err() != nil && ctx.Err() == nil {
		return Result{}, context.Cause(running)
	}
	reports, err := p.reports(visits, ctx.Err() != nil)
	return Result{reports, p.whole, s.facts}, err
}

func (r Replay) choose(s *survey) ([]*visit, error) {
	if s.roll.full {
		return nil, fmt.Errorf("it has more than %d joins; cut it into parts with editcap", maxStays)
	}
	all := s.visits()
	if len(all) == 0 || s.datagrams == 0 && s.headless > 0 {
		return nil, s.whyNothing()
	}
	chosen := slices.DeleteFunc(slices.Clone(all), func(v *visit) bool {
		return r.Title != "" && v.title.Name != r.Title || r.Box.IsValid() && v.box != r.Box
	})
	if len(chosen) == 0 {
		return nil, fmt.Errorf("none of its %s fits --title and --box; the first is of %q by %v", units.Count(len(all), "viewing"), all[0].title.Name, all[0].box)
	}
	if r.Output != nil && slices.ContainsFunc(chosen, func(v *visit) bool { return v.title.Name != chosen[0].title.Name }) {
		return nil, errors.New("it has viewings of several titles; say with --title which one -o is to write")
	}
	return chosen, nil
}

// longest prefers a viewing from the start, and then the one that stayed longest.
func longest(visits []*visit) *visit {
	merit := func(v *visit) time.Duration {
		if v.inherited() {
			return 0
		}
		stayed := min(v.leftAt-v.tunedAt, wire.MaxDuration)
		if v.cold() {
			stayed += wire.MaxDuration
		}
		return stayed
	}
	return slices.MaxFunc(visits, func(a, b *visit) int { return cmp.Compare(merit(a), merit(b)) })
}

// whyNothing names the likeliest reason that no viewing was found.
func (s *survey) whyNothing() error {
	var why string
	switch f := s.facts; {
	case f.Frames == 0:
		why = "it has no frames"
	case f.Foreign == f.Frames:
		why = fmt.Sprintf("its link type (%s) is not Ethernet, Linux cooked or raw IP", f.ForeignLink)
	case s.datagrams == 0 && s.headless > 0:
		why = "its snap length cuts the datagrams' headers; capture at least 128 bytes, or everything with -s 0"
	case s.datagrams == 0:
		why = "it has no datagram of a broadcast; mirror what the switch sends to the box"
	case len(s.roll.stays) == 0:
		why = "it has no IGMP report; mirror both directions of the box's port, and let igmp through the capture filter"
	case s.sealed && s.opener.Key.IsZero():
		why = "the broadcast is sealed; give --key-file"
	case s.sealed:
		why = "the broadcast is sealed with another key than that of --key-file"
	case s.cut:
		why = "its snap length cuts the announcements; give --title-file, saved from `pagodacast list --json`"
	default:
		why = "no box joins a group of a title that it announces; if the box knew the title already, give --title-file, saved from `pagodacast list --json`"
	}
	if s.facts.Broken != nil {
		why += fmt.Sprintf(" (reading ended after %s: %v)", units.Count(s.facts.Frames, "frame"), s.facts.Broken)
	}
	return errors.New("no viewing was found: " + why)
}

func (p *pass) reports(visits []*visit, interrupted bool) (reports []*report.Report, err error) {
	byName := map[string]*report.Report{}
	for _, v := range visits {
		r := byName[v.title.Name]
		if r == nil {
			title, err := v.title.title()
			if err != nil {
				return nil, err
			}
			r = &report.Report{Tool: "replay", Title: title.Name(), Full: true, Interrupted: interrupted, Notes: p.notes()}
			if measure.Describe(r, title); p.Preloaded && title.OpeningSize() > 0 {
				r.PromisedWait = report.In(title.PreloadedWait())
			}
			byName[r.Title], reports = r, append(reports, r)
		}
		r.Requested++
		if run, ok := p.runs[v]; ok {
			run.Phase = report.In(v.tunedAt % max(time.Duration(float64(r.Cycle)*float64(time.Second)), 1))
			r.Records = append(r.Records, run)
		}
	}
	return reports, nil
}

// notes say what may have spoiled the figures of every run.
func (p *pass) notes() (notes []string) {
	s := p.survey
	note := func(applies bool, format string, args ...any) {
		if applies {
			notes = append(notes, fmt.Sprintf(format, args...))
		}
	}
	note(s.facts.Broken != nil, "Reading ended after %s: %v.", units.Count(s.facts.Frames, "frame"), s.facts.Broken)
	note(s.facts.Dropped > 0, "The capture tool says that it dropped %d frames, which count here as loss; give it a larger buffer with -B.", s.facts.Dropped)
	note(s.facts.Foreign > 0, "%s of link type %s could not be read.", units.Count(s.facts.Foreign, "frame"), s.facts.ForeignLink)
	note(s.snapped > 0, "The snap length cuts %s. Times, losses and stalls are measured from their headers; damage, the first picture and the SHA-256 cannot be.",
		units.Count(s.snapped, "datagram"))
	note(s.roll.cut, "The snap length cuts IGMP reports, so joins may be missing and the box wrongly blamed; capture at least 256 bytes.")
	note(p.unopened > 0, "The broadcast is sealed. Without --key-file the first picture and the SHA-256 cannot be measured.")
	note(s.full, "The capture announces more titles than are kept, so viewings may be missing; name the titles with --title-file.")
	note(p.overflowed > 0, "%s came too close together to be replayed; the capture's times are not to be trusted.", units.Count(p.overflowed, "datagram"))
	note(s.sharing, "Several boxes are in one group at once in this capture. A group that already flows for one hides another's join time, "+
		"and a copy for one hides another's loss; for those, mirror one box's port alone.")
	note(p.lost, "A capture cannot tell the network's loss from a mirror port's own drops.")
	return notes
}
