package groups_test

import (
	"bytes"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

func TestGroupsThatSwitchesFloodGetAWarning(t *testing.T) {
	p := ht.Film("a", schedule.Options{})
	for _, c := range []struct{ group, announce, want string }{
		{"239.0.0.1", "239.1.1.1:5000", "group=239.0.0.1"},
		{"232.128.0.9", "239.1.1.1:5000", "group=232.128.0.9"},
		{"239.127.255.253", "239.1.1.1:5000", "group=239.128.0.0"},
		{"239.0.1.0", "232.0.0.1:5000", "group=232.0.0.1"},
		{"239.127.255.250", "239.1.1.1:5000", "home group"},
		{"239.127.255.249", "239.1.1.1:5000", "pulse group"},
		{"239.1.0.1", "239.64.0.1:5000", ""},
	} {
		var log bytes.Buffer
		config := headend.Config{Group: netip.MustParseAddr(c.group), Announce: netip.MustParseAddrPort(c.announce), Logger: slog.New(slog.NewTextHandler(&log, nil))}
		ht.Must(headend.New(t.Context(), config, p))
		if !strings.Contains(log.String(), c.want) || strings.Count(log.String(), "MAC address") != min(len(c.want), 1) {
			t.Errorf("%+v: %s", c, &log)
		}
	}
}

func TestDefaultGroupsFollowTheNameNotTheLineup(t *testing.T) {
	a, b := ht.Film("a", schedule.Options{}), ht.Film("b", schedule.Options{})
	alone := ht.Must(headend.New(t.Context(), headend.Config{}, b)).Stats().Titles
	together := ht.Must(headend.New(t.Context(), headend.Config{}, a, b)).Stats().Titles
	if !slices.Equal(alone[0].Groups, together[1].Groups) || slices.Contains(together[0].Groups, together[1].Groups[0]) {
		t.Errorf("%v alone, %v together", alone, together)
	}
}
