package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

// programs opens and plans the titles of a command that sends none of them. The caller closes the titles.
func (f *scheduleFlags) programs(cmd *cobra.Command, paths []string) (titleList, []headend.Program, error) {
	o, err := f.options()
	if err != nil {
		return nil, nil, err
	}
	if err := o.Check(); err != nil { // before reading gigabytes
		return nil, nil, err
	}

	titles, err := f.open(cmd, paths)
	if err != nil {
		return nil, nil, err
	}

	done := showStep(cmd, "Planning")
	defer done()
	programs, err := f.plan(cmd.Context(), titles, o)
	if err != nil {
		titles.close()
		return nil, nil, err
	}
	return titles, programs, nil
}

// plan plans the titles with the given options, together under --share.
func (f *scheduleFlags) plan(ctx context.Context, titles titleList, o schedule.Options) ([]headend.Program, error) {
	weights, err := f.weightsOf(titles.names())
	if err != nil {
		return nil, err
	}

	plans, err := interruptible(ctx, func() ([]*schedule.Plan, error) {
		if f.share {
			return planTogether(titles, weights, o)
		}
		return planEach(titles, o)
	})
	if err != nil {
		return nil, err
	}

	var programs []headend.Program
	for i, plan := range plans {
		programs = append(programs, headend.Program{Title: titles[i], Plan: plan})
	}
	return programs, nil
}

func planTogether(titles titleList, weights map[string]float64, o schedule.Options) ([]*schedule.Plan, error) {
	var timings []schedule.Title
	for _, title := range titles {
		timing := title.Timing
		timing.Weight = weights[title.Name]
		timings = append(timings, timing)
	}
	return schedule.Share(timings, o)
}

func planEach(titles titleList, o schedule.Options) ([]*schedule.Plan, error) {
	var plans []*schedule.Plan
	for _, title := range titles {
		plan, err := schedule.New(title.Timing, o)
		if err != nil && len(titles) > 1 {
			return nil, fmt.Errorf("title %q: %w", title.Name, err)
		}
		if err != nil {
			return nil, err
		}
		plans = append(plans, plan)
	}
	return plans, nil
}

// interruptible lets Ctrl-C end the wait for work that heeds no context.
func interruptible[T any](ctx context.Context, compute func() (T, error)) (result T, err error) {
	type outcome struct {
		result T
		err    error
	}

	done := make(chan outcome, 1)
	go func() {
		result, err := compute()
		done <- outcome{result, err}
	}()

	select {
	case o := <-done:
		return o.result, o.err
	case <-ctx.Done():
		return result, ctx.Err()
	}
}
