package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/units"
)

// sayCost tells what a library will take before any of it is read, which may take hours. It returns the rate, or zero if that is not known.
func sayCost(cmd *cobra.Command, o headend.LibraryOptions, films []headend.Film) (wireRate float64) {
	w := cmd.ErrOrStderr()
	cost := headend.EstimateCost(cmd.Context(), o, films)

	fmt.Fprintf(w, "The library has %s", units.Count(len(films), "title"))
	if cost.WireRate > 0 {
		fmt.Fprintf(w, ". On the air together they take about %s", units.Rate(cost.WireRate))
	}
	fmt.Fprintln(w, ".")

	fmt.Fprint(w, "They need about ")
	if cost.Remuxes > 0 {
		fmt.Fprintf(w, "%s for the remuxes of %s, and ", units.Size(cost.RemuxBytes), units.Count(cost.Remuxes, "title"))
	}
	fmt.Fprintf(w, "%s for parity", units.Size(cost.ParityBytes))
	if o.File.CacheDir != "" {
		fmt.Fprintf(w, ", in the cache at %q", o.File.CacheDir)
	}
	fmt.Fprintln(w, ".")
	return cost.WireRate
}

// totalRate is the bits a second of programs that are all sent at once. Those that share channels each give the rate of all.
func totalRate(programs []headend.Program) (total float64) {
	for _, program := range programs {
		if program.Plan.Shared {
			return program.Plan.WireRate
		}
		total += program.Plan.WireRate
	}
	return total
}

// sayTotal follows the estimate of sayCost with the exact figure.
func sayTotal(cmd *cobra.Command, programs []headend.Program) {
	fmt.Fprintf(cmd.ErrOrStderr(), "In all: %s, %s with headers.\n", units.Count(len(programs), "title"), units.Rate(totalRate(programs)))
}
