package sender_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestAPlanForAnotherTitleIsRefused(t *testing.T) {
	plan := ht.Must(schedule.New(schedule.ConstantRate(20_000, time.Second), schedule.Options{Channels: 2}))
	if _, err := sender.Prepare(t.Context(), brief("a", ""), plan); err == nil {
		t.Error("it was accepted")
	}
}

func TestATitleThatBoxesWouldNotTakeIsRefused(t *testing.T) {
	film := brief(strings.Repeat("x", wire.MaxNameBytes+1), "")
	plan := ht.Must(schedule.New(film.Timing, schedule.Options{Channels: 2}))
	if _, err := newSender(t, sender.Config{}).assign(film, plan); err == nil {
		t.Error("a name that is too long was accepted")
	}
}

func TestAPlanMayHaveTheMostGroupsAndNoMore(t *testing.T) {
	if err := sender.CheckGroups(&schedule.Plan{Groups: groups.MaxPerTitle}); err != nil {
		t.Error(err)
	}
	if sender.CheckGroups(&schedule.Plan{Groups: groups.MaxPerTitle + 1}) == nil {
		t.Error("one group too many was accepted")
	}
}

func TestSmallerPacketsThanPlannedShrinkTheAnnouncedLinkWithThem(t *testing.T) {
	const packets = 40
	full := schedule.ConstantRate(packets*wire.DefaultPacketSize, 2*time.Second)
	plan := ht.Must(schedule.New(full, schedule.Options{Channels: 3, ClientChannels: 2}))
	linkInGroups := func(packetSize int) float64 {
		timing := schedule.ConstantRateIn(packetSize, packets*int64(packetSize), 2*time.Second)
		film := ht.Must(title.FromTimed("a", strings.NewReader(string(ht.Noise(int(timing.Size)))), timing))
		s := newSender(t, sender.Config{})
		p := ht.Must(s.assign(film, plan))
		s.Put(p)

		reception := p.Announcement().Reception
		return float64(reception.LinkRate) / reception.Groups[0].WireRate(packetSize)
	}

	planned, small := linkInGroups(wire.DefaultPacketSize), linkInGroups(188)
	if planned == 0 || math.Abs(small-planned) > 0.001 {
		t.Errorf("the link holds %v groups, and was planned to hold %v", small, planned)
	}
}
