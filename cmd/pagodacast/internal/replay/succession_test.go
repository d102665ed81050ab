package replay

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// viewThrough has a box view "film" while its head-end restarts.
func (l *lab) viewThrough(restarts ...restart) (*capturetest.Port, receiver.Stats) {
	p := l.port(2)
	return p, l.view(p, "film", receiver.Config{Network: restarting{p, restarts}}, 0)
}

// hideQuickRejoins leaves out each leave that a join of the group follows at once, and that join, as Linux does.
func (l *lab) hideQuickRejoins() {
	for i, leave := range l.frames {
		if !isReport(leave) {
			continue
		}
		rejoin := slices.IndexFunc(l.frames[i+1:], func(f capturetest.Frame) bool {
			return isReport(f) && f.At == leave.At && bytes.Equal(f.IP[len(f.IP)-4:], leave.IP[len(leave.IP)-4:])
		})
		if rejoin >= 0 {
			l.frames[i].IP = nil
			l.frames[i+1+rejoin].IP = nil
		}
	}
	l.frames = slices.DeleteFunc(l.frames, func(f capturetest.Frame) bool { return f.IP == nil })
}

func isReport(f capturetest.Frame) bool { return f.IP != nil && f.IP[9] == 2 }

// agreeOnStalls is for a viewing with two plans, of which the box counts the loss only under the last.
func agreeOnStalls(t testing.TB, run report.Run, box receiver.Stats) {
	t.Helper()
	box.Groups = nil
	agree(t, run, box)
}

func TestAHeadEndThatReturnsWithAnotherPlanIsFollowed(t *testing.T) {
	skipIfShort(t)
	with := func(change func(*schedule.Options)) schedule.Options {
		o := usual
		change(&o)
		return o
	}
	for name, c := range map[string]struct {
		before, after schedule.Options
		config        headend.Config
		down          time.Duration
	}{
		"more groups":      {before: usual, after: with(func(o *schedule.Options) { o.Channels = 4 }), down: 300 * ms},
		"faster groups":    {before: usual, after: with(func(o *schedule.Options) { o.Bandwidth = 5 }), down: 1},
		"other parity":     {before: usual, after: with(func(o *schedule.Options) { o.Loss = 0.05 }), down: 300 * ms},
		"other addresses":  {before: usual, after: usual, config: headend.Config{Group: netip.MustParseAddr("239.1.1.1")}, down: 2 * time.Second},
		"another port":     {before: usual, after: usual, config: headend.Config{Port: 9000}, down: 300 * ms},
		"a narrow plan":    {before: usual, after: narrow, down: 3 * time.Second},
		"a plan less thin": {before: narrow, after: usual, down: 300 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, c.before, headend.Config{})
			next := broadcastOf(t, c.after, c.config, titleOf("film", film("film")))
			_, box := l.viewThrough(restart{at: 2 * time.Second, down: c.down, broadcast: next})

			for range 2 {
				var written bytes.Buffer
				run := l.runs(Replay{Output: &written}, 1)[0]
				agreeOnStalls(t, run, box)
				wantVerdicts(t, run.Capture.Stalls, report.HeadEnd, "came back with another plan")
				if !bytes.Equal(written.Bytes(), film("film")) {
					t.Errorf("wrote %d bytes:\n%s", written.Len(), tell(run))
				}
				l.hideQuickRejoins()
			}
		})
	}
}

func TestAHeadEndThatGoesBackToItsFirstPlanIsFollowedTwice(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	_, box := l.viewThrough(
		restart{at: 2 * time.Second, down: 300 * ms, broadcast: newLab(t, narrow, headend.Config{}).broadcast},
		restart{at: 6 * time.Second, down: 300 * ms, broadcast: l.broadcast})
	run := l.runs(Replay{}, 1)[0]
	agreeOnStalls(t, run, box)
	wantVerdicts(t, run.Capture.Stalls, report.HeadEnd, "another plan")
	if !run.Verified {
		t.Error(tell(run))
	}
}

func TestAnOutageUnderTheNewPlanIsTheNetworks(t *testing.T) {
	l := newLab(t, narrow, headend.Config{})
	p := l.port(2)
	p.Fate = during(9*time.Second, 900*ms, capturetest.Fate{Lost: true})
	network := restarting{p, []restart{{at: 2 * time.Second, down: 300 * ms, broadcast: newLab(t, usual, headend.Config{}).broadcast}}}
	box := l.view(p, "film", receiver.Config{Network: network}, 0)

	run := l.runs(Replay{}, 1)[0]
	agree(t, run, box)
	stalls := run.Capture.Stalls
	wantVerdicts(t, stalls[:1], report.HeadEnd, "another plan")
	wantVerdicts(t, stalls[len(stalls)-1:], report.Network, "missing")
}

func TestAHeadEndThatReturnsWithOtherPacketsEndsTheViewingAsItDidForTheBox(t *testing.T) {
	const smaller = 940
	timing := schedule.Title{Size: filmSize, PacketSize: smaller, Deadlines: wire.ConstantRate((filmSize+smaller-1)/smaller, filmLength)}
	for novelty, title := range map[string]*headend.Title{
		"another file":        titleOf("film", film("recut")),
		"another packet size": must(headend.NewTimedTitle("film", bytes.NewReader(film("film")), timing)),
	} {
		t.Run(novelty, func(t *testing.T) {
			l := newLab(t, usual, headend.Config{})
			p, first := l.viewThrough(restart{at: 2 * time.Second, down: 300 * ms, broadcast: broadcastOf(t, usual, headend.Config{}, title)})
			second := l.view(p, "film", receiver.Config{}, 0)

			runs := l.runs(Replay{}, 2)
			if !strings.Contains(runs[0].Error, novelty) {
				t.Errorf("the first viewing ended in %q", runs[0].Error)
			}
			if runs[0].Stalls != first.Stalls {
				t.Errorf("the box had %d stalls, and the replay says %d", first.Stalls, runs[0].Stalls)
			}
			wantVerdicts(t, runs[0].Capture.Stalls, report.HeadEnd, novelty)
			agree(t, runs[1], second)
		})
	}
}

func TestANewPlanThatCannotBeReadIsFollowedOnceItIsGiven(t *testing.T) {
	l, next := newLab(t, usual, headend.Config{}), newLab(t, narrow, headend.Config{})
	titles := []receiver.Title{l.find()}
	_, box := l.viewThrough(restart{at: 2 * time.Second, down: 300 * ms, broadcast: next.broadcast})
	short := capturetest.Format{Snap: 96}

	run := must(l.try(Replay{Titles: titles}, short)).Reports[0].Records[0]
	wantNote(t, run.Capture.Notes, "Add the new title to --title-file")

	run = must(l.try(Replay{Titles: append(titles, next.find())}, short)).Reports[0].Records[0]
	agreeOnStalls(t, run, box)
	if !run.Capture.Finished {
		t.Error(tell(run))
	}
}
