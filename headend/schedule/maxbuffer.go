package schedule

import (
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// fitBuffer caps the windows until a box's buffer fits. The capped plan keeps
// the wait of the free one and pays bandwidth, unless a budget was given.
func fitBuffer(sc model.Scheme, free *Plan, o model.Options) (*Plan, error) {
	if o.Bandwidth == 0 && o.BitRate == 0 && o.Wait == 0 {
		o.Wait, o.Channels = free.MaxWait, 0
	}
	// On average a packet waits half its window, so the buffer holds half the cap.
	capped := *free.stream
	capped.WindowCap = time.Duration(2 * float64(o.MaxBuffer) / float64(capped.Size) * float64(capped.Deadlines.Duration()))
	for range 12 {
		if capped.WindowCap < capped.Tick || o.Preload > 0 && capped.WindowCap < minWaitInOutages*o.Outage {
			break
		}
		p, err := planCapped(sc, capped, o)
		if err != nil {
			return nil, model.Impossible("scheme %s cannot fit a buffer of %d bytes; raise --max-buffer or the bandwidth", sc.Name, o.MaxBuffer)
		}
		if p.predict(o); p.PeakBuffer <= o.MaxBuffer {
			return p, nil
		}
		capped.WindowCap = time.Duration(float64(capped.WindowCap) * 0.98 * float64(o.MaxBuffer) / float64(p.PeakBuffer))
	}
	return nil, model.Impossible("no schedule fits a buffer of %d bytes; raise --max-buffer", o.MaxBuffer)
}

// planCapped plans a stream whose windows are capped. With an opening the parity
// is sized afresh, since it may have been for windows far longer than the cap.
func planCapped(sc model.Scheme, capped model.Stream, o model.Options) (*Plan, error) {
	if o.Preload > 0 {
		return planParity(sc, capped.Title, o, capped.WindowCap)
	}
	return planStream(sc, &capped, o)
}
