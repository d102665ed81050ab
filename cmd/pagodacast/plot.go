package main

import (
	"fmt"
	"io"
	"math"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

// plotWidth is the least number of channels between the two ends of the plot. The plot widens
// towards fewer channels, because plans take longer with every channel above.
const plotWidth = 4

// plotSchemes plans each scheme that applied at whole numbers of channels up to the best one's, and draws them.
func plotSchemes(cmd *cobra.Command, w io.Writer, format string, title *headend.Title, applied []attempt) error {
	attempts := attemptsAtOtherBudgets(applied)
	if err := planAll(cmd, title, attempts); err != nil {
		return err
	}
	points := successful(append(attempts, applied...))
	sortByBandwidth(points)

	var curves []report.SchemeCurve
	for _, a := range applied {
		channels := math.Round(10*channelsOf(a.plan)) / 10
		curve := report.SchemeCurve{Name: fmt.Sprintf("%s: %s at %.3g", a.plan.Scheme, humanize.Duration(a.plan.MaxWait), channels)}
		for _, point := range points {
			if point.options.Scheme == a.options.Scheme {
				curve.Points = append(curve.Points, schemePoint(point.plan))
			}
		}
		curves = append(curves, curve)
	}
	return report.PlotSchemes(w, format, title.Name, curves)
}

// attemptsAtOtherBudgets lists the points of the plot that the comparison has not planned already.
func attemptsAtOtherBudgets(applied []attempt) []attempt {
	best := max(int(math.Round(channelsOf(applied[0].plan))), 1)
	most := max(best, schedule.DefaultChannels)
	fewest := min(best, most-plotWidth)

	var attempts []attempt
	for _, a := range applied {
		compared := math.Round(channelsOf(a.plan))
		for channels := fewest; channels <= most; channels++ {
			if float64(channels) == compared {
				continue
			}
			options := a.options
			options.Channels = channels
			options.Bandwidth = 0
			options.BitRate = 0
			options.Wait = 0
			attempts = append(attempts, attempt{options: options})
		}
	}
	return attempts
}

func schemePoint(p *schedule.Plan) report.SchemePoint {
	return report.SchemePoint{
		Channels: channelsOf(p),
		MaxWait:  report.In(p.MaxWait),
		MeanWait: report.In(p.MeanWait),
		Bound:    report.In(p.WaitBound),
	}
}

// channelsOf is a plan's bandwidth over its title's mean rate with parity.
func channelsOf(p *schedule.Plan) float64 {
	titleRate := 8 * float64(p.Title.PacketSize) * float64(p.Title.Deadlines.Packets()) / p.Title.Deadlines.Duration().Seconds()
	return p.PayloadRate / (titleRate * (1 + p.ParityShare))
}
