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
	"github.com/pagodacast/pagodacast/receiver/internal/playout"
	"github.com/pagodacast/pagodacast/receiver/internal/tuning"
)

// followHeadEnd takes up a new announcement of the same file, keeping all the data that is held.
func (s *Stream) followHeadEnd(now time.Duration) {
	s.catalogSockets.drain()
	title, found := s.monitor.TakeSuccessor(now, s.dataFlows(now))
	if !found || !s.buffer.CanTrack(title.Blocks) {
		return
	}
	sameBlocks, samePlan := slices.Equal(s.title.Blocks, title.Blocks), reflect.DeepEqual(s.title.Reception, title.Reception)
	s.title = title
	s.monitor.Adopt(now, title)
	s.config.Logger.Info("the title has a new announcement", "title", title.Name, "scheme", title.Scheme)
	s.fail(s.checkURLs())
	s.repair.NewServer()
	s.leases.NewServer()
	s.playout.Retime(s.buffer.SetDeadlines(title.Deadlines))
	if sameBlocks && samePlan {
		return
	}
	s.leaveAll(now)
	if !sameBlocks {
		s.buffer.SetBlocks(title.Blocks)
	}
	s.makeLoaders()
	s.restartPlan(now)
}

func (s *Stream) dataFlows(now time.Duration) bool { return s.tuner.Flows(now, catalog.GoneAfter) }

// silence is an error once playback cannot go on and the groups that it waits for are dead.
func (s *Stream) silence(now time.Duration) error {
	starting := !s.tuner.Known() && s.playout.State() == playout.Waiting
	if !starting && !s.playout.Starved() || s.buffer.Complete() {
		return nil
	}
	if s.monitor.Replaced(now, s.dataFlows(now)) {
		return fmt.Errorf("%w: the head-end now sends another file as %q; find the title again", ErrTitleChanged, s.title.Name)
	}
	limit := s.config.stallTimeout()
	if starting {
		limit = s.config.startTimeout()
	}
	if now-s.repair.SucceededAt() <= limit {
		return nil
	}
	wait := tuning.Wait{Starting: starting, Packet: s.buffer.Frontier(), Limit: limit, Withdrawn: s.monitor.Withdrawn(now, limit)}
	if silence, hopeless := s.tuner.Hopeless(now, wait); hopeless {
		return noDataError(s.datagramSize, silence, limit, s.leases.Err(), s.repair.Err())
	}
	return nil
}

func noDataError(datagramSize int, silence tuning.Silence, limit time.Duration, leaseErr, repairErr error) error {
	cause := "the head-end may have stopped; otherwise " + silenceCauses(fmt.Sprintf("an MTU below %d", datagramSize+wire.IPAndUDPHeaders))
	if silence.Err != nil {
		cause = silence.Err.Error()
	} else if leaseErr != nil {
		cause = fmt.Sprintf("it is sent only on demand, and asking failed (%v); check that the box can reach the head-end by HTTP", leaseErr)
	}
	if repairErr != nil {
		cause += fmt.Sprintf("; repair failed too (%v)", repairErr)
	}
	return fmt.Errorf("%w for %v on group %s: %s", ErrNoData, limit, cmp.Or(listGroups(silence.Groups), "(none carries what is missing)"), cause)
}

func listGroups(groups []netip.AddrPort) string {
	var names []string
	for _, group := range groups[:min(len(groups), maxNamesListed)] {
		names = append(names, group.String())
	}
	return strings.Join(names, ", ")
}
