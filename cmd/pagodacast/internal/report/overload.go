package report

import (
	"fmt"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver"
)

// Overload is the JSON form of [receiver.Overload].
type Overload struct {
	Count          int     `json:"count"`
	Cause          string  `json:"cause"`
	ClientChannels float64 `json:"client_channels"`
	// Advice names the cause and the cure in words.
	Advice string `json:"advice"`
}

// OverloadOf is nil for a viewing that was never overloaded.
func OverloadOf(o receiver.Overload) *Overload {
	if o.Count == 0 {
		return nil
	}
	return &Overload{Count: o.Count, Cause: o.Cause.String(), ClientChannels: o.ClientChannels, Advice: o.String()}
}

// describeOverload gives the advice of the run that could take least, since that serves them all.
func (r *Report) describeOverload() string {
	var worst *Overload
	runs := 0
	for _, run := range r.Records {
		if run.Overload == nil {
			continue
		}
		runs++
		if worst == nil || run.Overload.ClientChannels < worst.ClientChannels {
			worst = run.Overload
		}
	}

	if worst == nil {
		return ""
	}
	return fmt.Sprintf("in %s, %s", units.Count(runs, "run"), worst.Advice)
}

// overloadCause is a run's cell in the CSV.
func (run Run) overloadCause() string {
	if run.Overload == nil {
		return ""
	}
	return run.Overload.Cause
}
