package replay

import (
	"context"
	"errors"
	"fmt"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// survey is the first pass over a capture: which titles were announced, and who joined what.
type survey struct {
	catalogue *catalogue
	igmp      *snooper
	facts     capture.Facts
	unread    unreadTimes
	grain     stampGrain
	// flows are in the order in which they were first heard.
	flows    []*flow
	flowByID map[flowID]*flow

	// datagrams counts those of a broadcast, and snapped those among them whose body a snap length has cut.
	datagrams, snapped int64
	// headerless counts the datagrams that were cut within the header. They are not among the others.
	headerless int64
}

func newSurvey(titles *catalogue) *survey {
	return &survey{catalogue: titles, igmp: newSnooper(), flowByID: map[flowID]*flow{}}
}

func (s *survey) read(ctx context.Context, packets packetSource) {
	for {
		p := packets.Next()
		if p == nil || ctx.Err() != nil {
			break
		}

		s.grain.add(p.Stamp)
		switch p.Kind {
		case capture.Query:
			s.igmp.handleQuery(p)
		case capture.Report:
			s.igmp.handleReport(p)
		case capture.Datagram:
			s.handleDatagram(p)
		case capture.Unread:
			s.unread.add(p.At - p.Age)
		}
	}
	s.facts = packets.Facts()
}

func (s *survey) handleDatagram(p *capture.Packet) {
	h, ok := headerOf(p)
	if !ok {
		if len(p.Payload) < min(p.Length, wire.ChecksumOffset) {
			s.headerless++
		}
		return
	}

	s.datagrams++
	if len(p.Payload) < p.Length {
		s.snapped++
	}

	s.igmp.handleDatagram(p)
	if h.Flags&wire.FlagAnnouncement != 0 {
		s.catalogue.handleAnnouncement(p, h)
	} else {
		s.handleData(p, h)
	}
}

// allHeadersCut reports whether the snap length is too short for any datagram to be read.
func (s *survey) allHeadersCut() bool { return s.datagrams == 0 && s.headerless > 0 }

// mostBodiesCut reports whether the capture holds too little payload for it to be worth keeping.
func (s *survey) mostBodiesCut() bool { return s.snapped > s.datagrams/2 }

// boxesShareAGroup reports whether a box left a data group in which another stayed.
func (s *survey) boxesShareAGroup() bool {
	for _, m := range s.igmp.memberships {
		if m.othersStayed && len(s.catalogue.byDataGroup[m.group]) > 0 {
			return true
		}
	}
	return false
}

// whyNothing names the likeliest reason that no viewing was found.
func (s *survey) whyNothing() error {
	var why string
	switch {
	case s.facts.Frames == 0:
		why = "it has no frames; capture on the interface of the mirror port, and start the capture before the box tunes in"
	case s.datagrams == 0 && len(s.facts.Unread) > 0:
		why = "it has no datagram of a broadcast that can be read; capture everything, with -s 0 and no filter, and outside any such tunnel"
	case s.allHeadersCut():
		why = "its snap length cuts the datagrams' headers; capture everything with -s 0"
	case s.datagrams == 0, len(s.flows) == 0 && len(s.igmp.memberships) == 0:
		why = "it has no datagram with a title's data; mirror both directions of the box's port, " +
			"and start the capture before the box tunes in, since a box that holds the whole title is in no group"
	case s.catalogue.sealed && s.catalogue.opener.Key.IsZero():
		why = "the broadcast is sealed; give --key-file"
	case s.catalogue.sealed:
		why = "the broadcast is sealed with another key than that of --key-file"
	case s.catalogue.cut:
		why = "its snap length cuts the announcements; give --title-file, saved from `pagodacast list --json`"
	case s.catalogue.full:
		why = "it announces more titles than are kept; name the titles with --title-file"
	case len(s.flows) == 0:
		why = "no box joins a group of a title that it announces; if the box knew the title already, give --title-file, saved from `pagodacast list --json`"
	default:
		why = "it does not announce the title whose data it has; give --title-file, saved from `pagodacast list --json`"
	}

	if len(s.facts.Unread) > 0 {
		why += fmt.Sprintf(" (%s)", describeUnread(s.facts.Unread))
	}
	if s.facts.Broken != nil {
		why += fmt.Sprintf(" (reading ended after %s: %v)", units.Count(s.facts.Frames, "frame"), s.facts.Broken)
	}
	return errors.New("no viewing was found: " + why)
}
