package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/measure"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
)

const (
	defaultClients = 10
	maxArrivalGap  = 1000 * time.Hour
	// maxArrivalWindow keeps simulated time far from overflow.
	maxArrivalWindow = 100 * 365 * 24 * time.Hour
)

type simulateFlags struct {
	schedule                  scheduleFlags
	reports                   reportFlags
	fleet                     measure.Fleet
	startOnly, onDemand, cold bool
}

func simulateCommand() *cobra.Command {
	var f simulateFlags
	cmd := &cobra.Command{
		Use:   "simulate [FILE...]",
		Short: "Run the real receiver and head-end on a virtual network and clock",
		Example: `  pagodacast simulate film.ts --net-loss 1% --max-stalls 0 --html report.html
  pagodacast simulate --duration 2h --bitrate 5M --scheme hpb --clients 200 --start-only
  pagodacast simulate --duration 10m --bitrate 2M --net-outage 500ms@1m --repair
  pagodacast simulate --duration 10m --bitrate 2M --net-rate 3M --repair
  pagodacast simulate --duration 10m --bitrate 2M --preload 30s --net-loss 1%
  pagodacast simulate --duration 10m --bitrate 2M --on-demand --arrival-rate 30/h --clients 50`,
		RunE: f.run,
	}

	flags := cmd.Flags()
	flags.Var(flagvalue.New(&f.fleet.Clients, "N", parseRuns), "clients", "boxes, divided among the titles by weight (default 10 a title)")
	flags.Uint64Var(&f.fleet.Seed, "seed", 1, "the same `SEED` gives the same report")
	flags.BoolVar(&f.startOnly, "start-only", false, "end each viewing at its first byte, which is much quicker")
	flags.BoolVar(&f.cold, "cold", false, "with --preload, simulate boxes that do not hold the opening")
	flags.BoolVar(&f.fleet.Repair, "repair", false, "let the head-end answer HTTP repair requests")
	flags.BoolVar(&f.onDemand, "on-demand", false, "send a group only while some box needs it, and report the mean bandwidth")
	flags.Var(flagvalue.New(&f.fleet.ArrivalGap, "N/h", parseArrivalRate), "arrival-rate", "with --on-demand, the rate of Poisson arrivals, like 30/h, 2/m or 0.5/s")
	addLinkFlags(cmd, &f.fleet.Link)
	f.reports.add(cmd)
	f.schedule.addForFilesOrDuration(cmd)
	addBoxFlags(cmd, &f.fleet.Config)
	return cmd
}

// parseArrivalRate gives the mean time between arrivals.
func parseArrivalRate(text string) (time.Duration, error) {
	number, unit, _ := strings.Cut(text, "/")
	arrivals, err := flagvalue.Positive(flagvalue.ParseNumber)(number)
	per := map[string]time.Duration{"s": time.Second, "m": time.Minute, "min": time.Minute, "h": time.Hour}[unit]
	if err != nil || per == 0 {
		return 0, errors.New("write it like 30/h, 2/m or 0.5/s")
	}

	gap := float64(per) / arrivals
	if gap < float64(time.Microsecond) || gap > float64(maxArrivalGap) {
		return 0, errors.New("it must lie between 0.001/h and 1000000/s")
	}
	return time.Duration(gap), nil
}

func (f *simulateFlags) check() error {
	fleet := &f.fleet
	switch {
	case f.onDemand != (fleet.ArrivalGap > 0):
		return wrongCall("--on-demand and --arrival-rate go together, like --on-demand --arrival-rate 30/h")
	case f.startOnly && (f.onDemand || f.reports.limits.Stalls != nil):
		return wrongCall("--max-stalls and --on-demand need whole viewings; leave out --start-only")
	case f.cold && f.schedule.base.Preload == 0:
		return wrongCall("--cold needs --preload, without which every box is cold")
	case fleet.Config.Instant && !fleet.Repair:
		return wrongCall("--instant fetches by HTTP, so it needs --repair")
	}
	return checkLink(f.fleet.Link)
}

func (f *simulateFlags) run(cmd *cobra.Command, paths []string) error {
	if err := f.check(); err != nil {
		return err
	}
	defer f.reports.discard()
	if err := f.reports.open(); err != nil {
		return err
	}

	titles, programs, err := f.schedule.programs(cmd, paths)
	if err != nil {
		return err
	}
	defer titles.close()
	if err := f.completeFleet(cmd, programs); err != nil {
		return err
	}

	done := showRuns(cmd, f.fleet.Done.Load, f.fleet.Clients)
	reports, err := f.fleet.Run(cmd.Context())
	done()
	if err != nil {
		return err
	}

	for _, r := range reports {
		r.Setup = f.setup(cmd)
	}
	return f.reports.finish(cmd, reports...)
}

// completeFleet fills in the fields of the fleet that depend on the titles or on the flags of the plan.
func (f *simulateFlags) completeFleet(cmd *cobra.Command, programs []headend.Program) error {
	fleet := &f.fleet
	fleet.Programs = programs
	fleet.Full = !f.startOnly
	fleet.Preloaded = f.schedule.base.Preload > 0 && !f.cold

	if fleet.Clients == 0 {
		fleet.Clients = defaultClients * len(programs)
	}
	if fleet.Clients < len(programs) {
		return wrongCall("%d titles need --clients %[1]d or more", len(programs))
	}
	if fleet.ArrivalGap > maxArrivalWindow/time.Duration(fleet.Clients) {
		return wrongCall("those boxes would take over a century to arrive; raise --arrival-rate or lower --clients")
	}

	// By default the network is as slow as the plan allows for.
	if !cmd.Flags().Changed("net-join-delay") {
		fleet.Link.JoinDelay = f.schedule.base.JoinDelay
	}
	if !cmd.Flags().Changed("net-leave-delay") {
		fleet.Link.LeaveDelay = f.schedule.base.LeaveDelay
	}
	return nil
}

// setup lists the flags that shaped the figures, so that a reader can repeat them.
func (f *simulateFlags) setup(cmd *cobra.Command) string {
	setup := fmt.Sprint("Simulated with --seed ", f.fleet.Seed)
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		switch flag.Name {
		case "seed", "json", "csv", "junit", "html", "cache-dir":
			return // the seed is listed already, and the others change no figure
		}

		setup += " --" + flag.Name
		value := flag.Value.String()
		if value != "true" {
			setup += " " + strings.Trim(value, "[]") // a repeated flag prints as a list in brackets
		}
	})
	return setup
}
