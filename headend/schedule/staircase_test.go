package schedule

import (
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

func TestStaircaseHasTheBoundsThatLiuGives(t *testing.T) {
	for channels := 3; channels <= 8; channels++ {
		pages := 1<<channels - 1
		title := evenTitle(pages*200, time.Duration(pages)*time.Second)
		p, err := New(title, Options{Scheme: "staircase", Channels: channels})
		if err != nil {
			t.Fatal(err)
		}
		wantFigure(t, "the wait", p.MaxWait.Seconds(), 1, 0.003)
		wantFigure(t, "the bandwidth", rateInChannels(p, p.PayloadRate), float64(channels), 1e-9)
		// A page is whole before it plays, which adds one to the quarter; the forecast rounds up.
		most := (float64((pages+1)/4+1)*model.BufferAllowance + 0.05) / float64(pages)
		if share := float64(p.PeakBuffer) / float64(title.Size); share > most || rateInChannels(p, p.ClientPeakRate) > 2 {
			t.Errorf("on %d channels a box holds %.3f of the title and takes %.3f channels", channels, share, rateInChannels(p, p.ClientPeakRate))
		}
	}
}
