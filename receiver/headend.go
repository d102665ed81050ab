package receiver

import (
	"cmp"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/tuning"
)

// followAnnouncements takes up a new announcement of the same file, keeping all the data that is held.
func (s *Stream) followAnnouncements(now time.Duration) {
	s.catalogSockets.drain()
	title, found := s.monitor.TakeSuccessor(now, s.dataFlows(now))
	if !found || !s.buffer.CanTrack(title.Blocks) {
		return
	}
	sameBlocks := slices.Equal(s.title.Blocks, title.Blocks)
	samePlan := reflect.DeepEqual(s.title.Reception, title.Reception)

	s.title = title
	s.monitor.Adopt(now, title)
	s.config.Logger.Info("the title has a new announcement", "title", title.Name, "scheme", title.Scheme)

	// Its URLs and deadlines may be new.
	s.fail(s.adoptURLs())
	s.repair.NewServer()
	s.leases.NewServer()
	shift := s.buffer.SetDeadlines(title.Deadlines)
	s.playout.Retime(shift)
	if sameBlocks && samePlan {
		return
	}

	// The groups carry other packets now, so reception starts over for what is missing.
	s.leaveAll(now)
	if !sameBlocks {
		s.buffer.SetBlocks(title.Blocks)
	}
	s.makeLoaders()
	s.restartPlan(now)
}

// dataFlows reports whether any group has brought something of the title lately.
func (s *Stream) dataFlows(now time.Duration) bool { return s.tuner.Flows(now, catalog.GoneAfter) }

// checkSilence returns an error once playback cannot go on and the groups that it waits for are dead.
func (s *Stream) checkSilence(now time.Duration) error {
	starting := !s.tuner.Known() && s.waiting()
	heldUp := starting || s.playout.Starved()
	if !heldUp || s.buffer.Complete() {
		return nil
	}
	if s.monitor.Replaced(now, s.dataFlows(now)) {
		return fmt.Errorf("%w: the head-end now sends another file as %q; find the title again", ErrTitleChanged, s.title.Name)
	}

	limit := s.config.stallTimeout()
	if starting {
		limit = s.config.startTimeout()
	}
	if now-s.repair.SucceededAt() <= limit { // repair may yet carry the viewing
		return nil
	}

	silence, hopeless := s.tuner.Hopeless(now, tuning.Wait{
		Starting:  starting,
		Packet:    s.buffer.Frontier(),
		Limit:     limit,
		Withdrawn: s.monitor.Withdrawn(now, limit),
	})
	if !hopeless {
		return nil
	}
	return s.noDataError(silence, limit)
}

// noDataError names the silent groups, and the likeliest cause.
func (s *Stream) noDataError(silence tuning.Silence, limit time.Duration) error {
	var cause string
	switch {
	case silence.Err != nil:
		cause = silence.Err.Error()
	case s.leases.Err() != nil:
		cause = fmt.Sprintf("it is sent only on demand, and asking failed (%v); check that the box can reach the head-end by HTTP", s.leases.Err())
	default:
		lowMTU := fmt.Sprintf("an MTU below %d", s.datagramSize+wire.IPAndUDPHeaders)
		cause = "the head-end may have stopped; otherwise " + silenceCauses(lowMTU)
	}
	if err := s.repair.Err(); err != nil {
		cause += fmt.Sprintf("; repair failed too (%v)", err)
	}

	groups := cmp.Or(listGroups(silence.Groups), "(none carries what is missing)")
	return fmt.Errorf("%w for %v on group %s: %s", ErrNoData, limit, groups, cause)
}

func listGroups(groups []netip.AddrPort) string {
	var names []string
	for _, group := range groups[:min(len(groups), maxNamesListed)] {
		names = append(names, group.String())
	}
	return strings.Join(names, ", ")
}
