// Package replay measures the viewings in a packet capture.
//
// The first pass (survey.go) collects the announced titles (catalogue.go) and the boxes' memberships of
// groups (igmp.go), and divides those among viewings (viewing.go).
//
// The capture's stamps are then held against the head-ends' clocks (clock.go, steps.go). If they are faulty, the
// times are corrected (retime.go), the packets are put in order (reorder.go), and the first pass is made again.
//
// The second pass (pass.go) runs the real receiver for each viewing (replayer.go), on the captured datagrams
// at their captured times (network.go). It measures how each group flowed (meter.go) and follows the receiver's
// stalls (stalls.go). At the end it says whose fault each wait was (conclude.go, verdict.go).
//
// A viewing goes along with a head-end that changes its plan (succession.go). Of one that was under way when
// the capture began, only the groups are measured (underway.go, flows.go).
//
// Where a file of the capture is missing, both passes begin afresh (parts.go). What it holds but does not show is allowed for (unseen.go).
//
// Throughout, a [time.Duration] that is an instant counts from the Unix epoch, on the capture's clock as corrected.
// "The box" is the captured one, and "the receiver" is the one that replays it.
package replay

import (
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
	// OnPass, if set, is told what each reading of the capture is for, as it begins.
	OnPass func(purpose string)
}

// Replaying is the purpose of the last pass, which alone leaves reports if it is interrupted.
const Replaying = "replaying"

// Result is what a capture showed.
type Result struct {
	// Reports has one report for each title. The caller calls Conclude on each.
	Reports []*report.Report
	// Whole says that Output got a viewing to its end, with nothing made up.
	Whole bool
	Facts capture.Facts
}

// replayPart makes the second pass. If ctx ends meanwhile, the reports hold what there is.
func (r Replay) replayPart(ctx context.Context, p *part, toWrite *viewing) (Result, error) {
	s, viewings := p.survey, p.viewings
	packets, err := p.open()
	if err != nil {
		return Result{}, err
	}

	running, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	pass := newSecondPass(r, p, abort)
	pass.toWrite = toWrite
	pass.read(running, packets)
	if running.Err() != nil && ctx.Err() == nil {
		return Result{}, context.Cause(running)
	}

	reports, err := pass.reports(viewings, ctx.Err() != nil)
	for _, title := range reports {
		title.Notes = append(p.clockNotes(), title.Notes...)
	}
	return Result{Reports: reports, Whole: pass.wroteWhole, Facts: s.facts}, err
}

// choose picks among a survey's viewings those to replay. It fails if there is none.
func (r Replay) choose(s *survey, all []*viewing) ([]*viewing, error) {
	if s.igmp.full {
		return nil, fmt.Errorf("it has more than %d joins; cut it into parts with editcap", maxMemberships)
	}
	if len(all) == 0 || s.allHeadersCut() {
		return nil, s.whyNothing()
	}

	var chosen []*viewing
	for _, v := range all {
		titleFits := r.Title == "" || v.title.Name == r.Title
		boxFits := !r.Box.IsValid() || !v.box.IsValid() || v.box == r.Box
		if titleFits && boxFits {
			chosen = append(chosen, v)
		}
	}
	if len(chosen) == 0 && r.Title != "" && all[0].title.guessed {
		return nil, errors.New("it names no title; leave out --title, or give --title-file, saved from `pagodacast list --json`")
	}
	if len(chosen) == 0 {
		return nil, fmt.Errorf("none of its %s fits --title and --box; the first is of %q by %v",
			units.Count(len(all), "viewing"), all[0].title.Name, all[0].boxName())
	}
	return chosen, nil
}

// worthWriting ranks a viewing for Output. One from the title's start comes first, and then the one that is seen for longest.
func (s *survey) worthWriting(v *viewing) time.Duration {
	if v.beganBeforeCapture() {
		return 0
	}

	seen := min(min(v.endedAt, s.facts.Last)-v.tunedAt, wire.MaxDuration)
	if v.cold() {
		return seen + wire.MaxDuration
	}
	return seen
}

// reports gathers the runs by title. A viewing that an interruption left without a run counts only as requested.
func (p *secondPass) reports(viewings []*viewing, interrupted bool) ([]*report.Report, error) {
	var reports []*report.Report
	byName := map[string]*report.Report{}
	notes := p.notes()
	for _, v := range viewings {
		r := byName[v.title.Name]
		if r == nil {
			r = &report.Report{Tool: "replay", Title: v.title.Name, Full: true, Interrupted: interrupted, Notes: slices.Clone(notes)}
			if err := p.describe(r, v.title); err != nil {
				return nil, err
			}
			byName[r.Title] = r
			reports = append(reports, r)
		}

		r.Requested++
		if run, ok := p.runs[v]; ok {
			cycle := time.Duration(float64(r.Cycle) * float64(time.Second))
			run.Phase = report.In(v.tunedAt % max(cycle, 1))
			r.Records = append(r.Records, run)
		}
	}
	return reports, nil
}

// describe gives a report what its title's plan promises, if that is known.
func (p *secondPass) describe(r *report.Report, of *revision) error {
	if of.guessed {
		return nil
	}
	title, err := of.receiverTitle()
	if err != nil {
		return err
	}

	measure.Describe(r, title)
	if p.Preloaded && title.OpeningSize() > 0 {
		r.PromisedWait = report.In(title.PreloadedWait())
	}
	return nil
}

// notes say what may have spoiled the figures of every run.
func (p *secondPass) notes() []string {
	var notes []string
	note := func(format string, args ...any) { notes = append(notes, fmt.Sprintf(format, args...)) }

	s := p.survey
	if s.facts.Broken != nil {
		note("Reading ended after %s: %v.", units.Count(s.facts.Frames, "frame"), s.facts.Broken)
	}
	if s.facts.Dropped > 0 {
		note("The capture tool says that it dropped %d frames, which count here as loss; give it a larger buffer with -B.", s.facts.Dropped)
	}
	if len(s.facts.Unread) > 0 {
		note("%s. Any datagrams in those count here as loss, though the box may have had them.", describeUnread(s.facts.Unread))
	}

	if s.snapped > 0 {
		note("The snap length cuts %s. Times, losses and stalls are measured from their headers; damage, the first picture and the SHA-256 cannot be.",
			units.Count(s.snapped, "datagram"))
	}
	if p.hidden {
		note("The kernel has joined datagrams into one frame, and the snap length hides all but the first. They count as having come, " +
			"with the packets that the box needed soonest, so a stall may be missed; capture everything with -s 0.")
	}
	if s.igmp.cut {
		note("The snap length cuts IGMP reports, so joins may be missing and the box wrongly blamed; capture everything with -s 0.")
	}
	if p.unopened > 0 {
		note("The broadcast is sealed. Without --key-file the first picture and the SHA-256 cannot be measured.")
	}

	if s.catalogue.full {
		note("The capture announces more titles than are kept, so viewings may be missing; name the titles with --title-file.")
	}
	if p.overflowed > 0 {
		note("%s came too close together to be replayed; the capture's times are not to be trusted.", units.Count(p.overflowed, "datagram"))
	}

	if s.boxesShareAGroup() {
		note("Several boxes are in one group at once in this capture. A group that already flows for one hides another's join time, " +
			"and a copy for one hides another's loss; for those, mirror one box's port alone.")
	}
	if p.sawLoss {
		note("A capture cannot tell the network's loss from a mirror port's own drops.")
	}
	return notes
}
