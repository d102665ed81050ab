package schedule

import "time"

// fitBuffer caps the windows until a box's buffer fits. The capped plan keeps
// the wait of the free one and pays bandwidth, unless a budget was given.
func fitBuffer(sc scheme, free *Plan, o Options) (*Plan, error) {
	if o.Bandwidth == 0 && o.BitRate == 0 && o.Wait == 0 {
		o.Wait, o.Channels = free.MaxWait, 0
	}
	// On average a packet waits half its window, so the buffer holds half the cap.
	capped := *free.stream
	capped.windowCap = time.Duration(2 * float64(o.MaxBuffer) / float64(capped.Size) * float64(capped.Deadlines.Duration()))
	for range 12 {
		if capped.windowCap < capped.tick || o.Preload > 0 && capped.windowCap < minWaitInOutages*o.Outage {
			break
		}
		p, err := planCapped(sc, capped, o)
		if err != nil {
			return nil, impossible("scheme %s cannot fit a buffer of %d bytes; raise --max-buffer or the bandwidth", sc.name, o.MaxBuffer)
		}
		if p.predict(o); p.PeakBuffer <= o.MaxBuffer {
			return p, nil
		}
		capped.windowCap = time.Duration(float64(capped.windowCap) * 0.98 * float64(o.MaxBuffer) / float64(p.PeakBuffer))
	}
	return nil, impossible("no schedule fits a buffer of %d bytes; raise --max-buffer", o.MaxBuffer)
}

// planCapped plans a stream whose windows are capped. With an opening the parity
// is sized afresh, since it may have been for windows far longer than the cap.
func planCapped(sc scheme, capped stream, o Options) (*Plan, error) {
	if o.Preload > 0 {
		return planParity(sc, capped.Title, o, capped.windowCap)
	}
	return planStream(sc, &capped, o)
}
