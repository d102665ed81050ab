package schedule

import (
	"errors"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

const (
	// extraChannels is how far above the lower bound a search for a wait goes.
	extraChannels = 64
	// futileChannels is how many in a row may fail to shorten the wait before that search ends.
	futileChannels = 6
)

// New plans the broadcast of one title. Errors wrap [ErrOption] or [ErrImpossible].
func New(title Title, o Options) (*Plan, error) {
	return planTitle(model.Title(title), model.Options(o))
}

// planTitle is [New]. Planning is a nest of searches, from the outside in:
//   - fitBuffer shortens the periods until a box's buffer fits;
//   - planParity adds parity until the outage is covered;
//   - planStream adds channels until the wait is met;
//   - the scheme builds a schedule, and newPlan has it verified.
func planTitle(title model.Title, options model.Options) (*Plan, error) {
	scheme, err := schemeFor(options)
	if err != nil {
		return nil, err
	}
	if err := title.Check(); err != nil {
		return nil, err
	}

	plan, err := planParity(scheme, title, options, 0)
	if err != nil {
		return nil, err
	}
	plan.predict(options)

	holdsTooMuch := options.MaxBuffer > 0 && plan.PeakBuffer > options.MaxBuffer
	if holdsTooMuch && !scheme.MeetsBuffer {
		return fitBuffer(scheme, plan, options)
	}
	return plan, nil
}

// planParity adds parity until the verifier agrees that the outage is covered.
// Unless windowCap is zero, no period is longer.
func planParity(scheme model.Scheme, title model.Title, options model.Options, windowCap time.Duration) (*Plan, error) {
	want := protectionFor(title, options, windowCap)

	// The default outage is pursued only if it was not shortened, and the scheme can ride out outages.
	target := options.Outage
	if options.Loss > 0 && want.outage == defaultOutage && scheme.Uses.Has(model.OptOutage) {
		target = defaultOutage
	}

	for {
		stream, err := codedStream(title, want)
		if err != nil {
			return nil, err
		}
		plan, err := planStream(scheme, stream, options)
		if err != nil {
			return nil, err
		}
		if plan.Outage >= target {
			return plan, nil
		}

		// Size the parity for a longer outage or, if the windows are too short for that, lengthen them.
		if want.lengthenOutage(title.Deadlines) {
			continue
		}
		if options.Outage == 0 {
			return plan, nil // the default is not worth a longer wait or opening
		}
		if !want.lengthenWindow(title.Deadlines, options) {
			return nil, model.Impossible("no parity covers an outage of %v so soon after tuning in; give a longer --wait or a shorter --outage",
				options.Outage)
		}
	}
}

// planStream builds and verifies a schedule, on the fewest channels if a wait is asked for.
func planStream(scheme model.Scheme, stream *model.Stream, options model.Options) (*Plan, error) {
	request, err := forScheme(options, stream.BitRate(stream.Tick))
	if err != nil {
		return nil, err
	}
	attempt := func(request model.Options) (*Plan, error) {
		s, err := scheme.Build(stream, request)
		if err != nil {
			return nil, err
		}
		return newPlan(scheme, stream, s, options)
	}

	if options.Wait == 0 {
		return attempt(request)
	}
	if scheme.MeetsWait {
		return askForWait(scheme, request, options.Wait, attempt)
	}

	// The scheme takes a number of channels, and not a wait.
	least := stream.LeastChannels(request.Wait)
	request.Wait = 0
	var plan *Plan
	err = growChannels(scheme, least, options.Wait, func(channels int) (time.Duration, error) {
		request.Channels = channels
		trial, err := attempt(request)
		if err != nil {
			return 0, err
		}
		plan = trial
		return plan.MaxWait, nil
	})
	if err != nil {
		return nil, err
	}
	return plan, nil
}

// forScheme restates the options as a scheme takes them, for channels of that
// many bits a second: BitRate becomes Bandwidth, and Wait loses the margin.
func forScheme(options model.Options, channelRate float64) (model.Options, error) {
	if options.BitRate > 0 {
		options.Bandwidth = options.BitRate / channelRate
		options.BitRate = 0
		if options.Bandwidth > model.MaxChannels {
			return options, model.WrongOption("--bandwidth is more than %d times the title's rate", model.MaxChannels)
		}
	}

	if options.Wait > 0 {
		options.Wait -= options.FullMargin()
		if options.Wait <= 0 {
			return options, model.Impossible("--wait must be longer than the margin of %v", options.FullMargin())
		}
	}
	return options, nil
}

// askForWait has a scheme that honours Options.Wait meet that wait. The reception
// plan may add a warm-up to the scheme's delay, and then the scheme is asked once more, for that much less.
func askForWait(scheme model.Scheme, request model.Options, wait time.Duration, attempt func(model.Options) (*Plan, error)) (*Plan, error) {
	plan, err := attempt(request)
	if err != nil {
		return nil, err
	}

	excess := plan.MaxWait - wait
	if excess > 0 && excess < request.Wait {
		request.Wait -= excess
		plan, err = attempt(request)
		if err != nil {
			return nil, err
		}
	}

	if plan.MaxWait > wait {
		return nil, model.WaitTooShort(scheme.Name, wait)
	}
	return plan, nil
}

// growChannels tries ever more channels, from least on, until the wait that attempt returns is short
// enough, or falls too slowly to get there. If it returns nil, the last attempt is the one that succeeded.
func growChannels(scheme model.Scheme, least float64, wait time.Duration, attempt func(channels int) (time.Duration, error)) error {
	fewest := max(int(min(least, model.MaxChannels+1)), 1)
	most := min(fewest+extraChannels, model.MaxChannels)

	shortest := time.Duration(math.MaxInt64)
	futile := 0
	for channels := fewest; channels <= most && futile < futileChannels; channels++ {
		got, err := attempt(channels)
		if errors.Is(err, ErrImpossible) {
			continue // more channels may be enough
		}
		if err != nil {
			return err
		}
		if got <= wait {
			return nil
		}

		leastGain := (shortest - wait) / extraChannels
		if got < shortest-leastGain {
			shortest = got
			futile = 0
		} else {
			futile++
		}
	}
	return model.WaitTooShort(scheme.Name, wait)
}
