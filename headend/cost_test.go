package headend_test

import (
	"fmt"
	"math"
	"os"
	"testing"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
)

func TestTheEstimateIsNearWhatThePlansGive(t *testing.T) {
	t.Setenv("PATH", "") // transport streams need no ffprobe
	dir := t.TempDir()
	const titles = 40 // more than are asked
	film := ht.Write(t, t.TempDir(), "film.ts", clip.Bytes()[:188*1000])
	for i := range titles {
		ht.Must(0, os.Link(film, fmt.Sprintf("%s/%d.ts", dir, i)))
	}

	for name, plan := range map[string]schedule.Options{"channels": {Channels: 3}, "a rate": {BitRate: 2e6}} {
		o := headend.LibraryOptions{Plan: plan, Recursive: true}
		films, _, err := headend.FindFilms(o, dir)
		ht.Must(0, err)
		title := ht.Must(films[0].Open(t.Context(), o.File))
		defer title.Close()

		want := titles * ht.Planned(title, plan).Plan.WireRate
		if got := headend.EstimateCost(t.Context(), o, films); math.Abs(got.WireRate/want-1) > 0.05 || got.Remuxes != 0 {
			t.Errorf("%s: the estimate is %+v, and the plans take %.0f b/s", name, got, want)
		}
	}
}

func TestTheEstimateCountsEveryFileThatIsRemuxed(t *testing.T) {
	t.Setenv("PATH", "")
	dir := t.TempDir()
	for _, name := range []string{"a.mkv", "b-cd1.ts", "b-cd2.ts", "c.ts", "trailer.mkv"} {
		ht.Write(t, dir, name, make([]byte, 1000))
	}

	o := headend.LibraryOptions{Recursive: true}
	films, _, err := headend.FindFilms(o, dir)
	ht.Must(0, err)
	if got, want := headend.EstimateCost(t.Context(), o, films), (headend.Cost{Remuxes: 2, RemuxBytes: 3150}); got != want {
		t.Errorf("the estimate is %+v, want %+v", got, want)
	}
}
