package main

import (
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

// plotSpan is how many channels below the compared budget the plot reaches. Plans take longer with every channel above.
const plotSpan = 4

// plotSchemes plans each scheme that applied at whole numbers of channels up to the best one's, and draws them.
func plotSchemes(cmd *cobra.Command, w io.Writer, format string, title *headend.Title, applied []attempt) error {
	budget := max(int(math.Round(channelsOf(applied[0].plan))), 1)
	most := max(budget, schedule.DefaultChannels)
	var attempts []attempt
	for _, a := range applied {
		for channels := min(budget, most-plotSpan); channels <= most; channels++ {
			if compared := math.Round(channelsOf(a.plan)) == float64(channels); !compared {
				o := a.options
				o.Channels, o.Bandwidth, o.BitRate, o.Wait = channels, 0, 0, 0
				attempts = append(attempts, attempt{options: o})
			}
		}
	}
	if err := planAll(cmd, title, attempts); err != nil {
		return err
	}
	attempts = slices.DeleteFunc(append(attempts, applied...), func(a attempt) bool { return a.err != nil })
	rank(attempts, true)
	var curves []report.SchemeCurve
	for _, a := range applied {
		curve := report.SchemeCurve{Name: fmt.Sprintf("%s: %s at %.3g", a.plan.Scheme, humanize.Duration(a.plan.MaxWait), math.Round(10*channelsOf(a.plan))/10)}
		for _, point := range attempts {
			if point.options.Scheme == a.options.Scheme {
				curve.Points = append(curve.Points, schemePoint(point.plan))
			}
		}
		curves = append(curves, curve)
	}
	return report.PlotSchemes(w, format, title.Name, curves)
}

func schemePoint(p *schedule.Plan) report.SchemePoint {
	return report.SchemePoint{Channels: channelsOf(p), MaxWait: report.In(p.MaxWait), MeanWait: report.In(p.MeanWait), Bound: report.In(p.WaitBound)}
}

// channelsOf is a plan's bandwidth over its title's mean rate with parity.
func channelsOf(p *schedule.Plan) float64 {
	titleRate := 8 * float64(p.Title.PacketSize) * float64(p.Title.Deadlines.Packets()) / p.Title.Deadlines.Duration().Seconds()
	return p.PayloadRate / (titleRate * (1 + p.ParityShare))
}
