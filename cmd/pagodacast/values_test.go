package main

import (
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
)

func TestATimeIsReadAsItIsShown(t *testing.T) {
	for _, want := range []time.Duration{0, 3 * time.Second, 35 * time.Minute, 2*time.Hour + 61*time.Second} {
		for _, text := range []string{want.String(), humanize.Clock(want)} {
			if got, err := flagvalue.ParseTime(text); got != want || err != nil {
				t.Errorf("%q is read as %v, %v", text, got, err)
			}
		}
	}
	for _, text := range []string{"", "35", "-1s", "1:5", "1:60", ":30", "1:2:3:04", "9999999999:00:00"} {
		if got, err := flagvalue.ParseTime(text); err == nil {
			t.Errorf("%q is read as %v", text, got)
		}
	}
}
