package schedule

import (
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

const (
	// mostCapTrials bounds the search for a cap on the windows.
	mostCapTrials = 12
	// capUndershoot makes each trial aim a little below the limit, so that the search ends soon.
	capUndershoot = 0.98
)

// fitBuffer caps the windows until a box's buffer fits. The result keeps the
// wait of the uncapped plan and pays bandwidth, unless a budget was given.
func fitBuffer(scheme model.Scheme, uncapped *Plan, options model.Options) (*Plan, error) {
	if options.Bandwidth == 0 && options.BitRate == 0 && options.Wait == 0 {
		options.Wait = uncapped.MaxWait
		options.Channels = 0
	}

	stream := uncapped.stream
	leastCap := stream.Tick
	if options.Preload > 0 {
		leastCap = max(leastCap, minWaitInOutages*options.Outage)
	}

	// On average a packet waits half its window, so the buffer holds half the cap.
	windowCap := time.Duration(2 * float64(options.MaxBuffer) / float64(stream.Size) * float64(stream.Deadlines.Duration()))
	for trial := 0; trial < mostCapTrials && windowCap >= leastCap; trial++ {
		plan, err := planCapped(scheme, stream, options, windowCap)
		if err != nil {
			return nil, model.Impossible("scheme %s cannot fit a buffer of %d bytes; raise --max-buffer or the bandwidth", scheme.Name, options.MaxBuffer)
		}
		plan.predict(options)
		if plan.PeakBuffer <= options.MaxBuffer {
			return plan, nil
		}
		windowCap = time.Duration(float64(windowCap) * capUndershoot * float64(options.MaxBuffer) / float64(plan.PeakBuffer))
	}
	return nil, model.Impossible("no schedule fits a buffer of %d bytes; raise --max-buffer", options.MaxBuffer)
}

// planCapped plans a stream again with a cap on its windows. With an opening the parity
// is sized afresh, since it may have been for windows far longer than the cap.
func planCapped(scheme model.Scheme, stream *model.Stream, options model.Options, windowCap time.Duration) (*Plan, error) {
	if options.Preload > 0 {
		return planParity(scheme, stream.Title, options, windowCap)
	}

	capped := *stream
	capped.WindowCap = windowCap
	return planStream(scheme, &capped, options)
}
