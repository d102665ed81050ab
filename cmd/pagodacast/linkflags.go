package main

import (
	"errors"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

const (
	// maxLinkDelay bounds the packets in flight, and so the memory.
	maxLinkDelay = time.Minute
	maxOutage    = 48 * time.Hour
	maxDriftPPM  = 100_000
	maxBurst     = 1e6
)

// addLinkFlags adds the faults of a simulated box and its link.
func addLinkFlags(cmd *cobra.Command, link *receivertest.Impairments) {
	addOutages := func(text string) ([]receivertest.Outage, error) {
		outages, err := parseOutages(text)
		return append(link.Outages, outages...), err
	}

	flags := cmd.Flags()
	flags.Var(flagvalue.Share(&link.Loss), "net-loss", "share of packets that the network loses, like 1%")
	flags.Var(flagvalue.Number(&link.Burst), "net-burst", "mean length of a run of losses, in packets of one group (default 1)")
	flags.Var(flagvalue.New(&link.Outages, "FOR@AFTER", addOutages), "net-outage", "lose everything for a time, so long after tuning in, like 500ms@1m,2s@30m")
	flags.Var(flagvalue.New(&link.Delay, "TIME", parseLinkDelay), "net-delay", "time that every packet takes")
	flags.Var(flagvalue.New(&link.Jitter, "TIME", parseLinkDelay), "net-jitter", "the most that a packet takes on top, at random")
	flags.Var(flagvalue.New(&link.JoinDelay, "TIME", parseLinkDelay), "net-join-delay", "time that a join really takes (default: --join-delay)")
	flags.Var(flagvalue.New(&link.LeaveDelay, "TIME", parseLinkDelay), "net-leave-delay", "time that a leave really takes (default: --leave-delay)")
	flags.Var(flagvalue.Rate(&link.LinkRate), "net-rate", "limit each box's link, headers and repair included, like 12M")
	flags.Var(flagvalue.Number(&link.DrainRate), "drain-rate", "the most datagrams that a box can take in a second, like 1000")
	flags.Var(flagvalue.New(&link.DriftPPM, "PPM", parseDrift), "net-drift", "parts per million by which the head-end's clock runs fast, or if negative slow")
}

func parseLinkDelay(text string) (time.Duration, error) {
	delay, err := flagvalue.ParseTime(text)
	if err == nil && delay > maxLinkDelay {
		err = errors.New("it must be 1m at most")
	}
	return delay, err
}

func parseDrift(text string) (float64, error) {
	ppm, err := flagvalue.ParseNumber(strings.TrimSuffix(text, "ppm"))
	inRange := math.Abs(ppm) <= maxDriftPPM
	if err == nil && !inRange {
		err = errors.New("it must lie between -100000 and 100000")
	}
	return ppm, err
}

// parseOutages reads a list like 500ms@1m,2s@30m.
func parseOutages(text string) (outages []receivertest.Outage, err error) {
	for one := range strings.SplitSeq(text, ",") {
		lengthText, afterText, _ := strings.Cut(one, "@")
		length, lengthErr := flagvalue.Positive(flagvalue.ParseTime)(lengthText)
		after, afterErr := flagvalue.ParseTime(afterText)
		if lengthErr != nil || afterErr != nil || max(length, after) > maxOutage {
			return nil, errors.New("write its length and when it begins after tuning in, both within 48h, like 500ms@1m")
		}
		outages = append(outages, receivertest.Outage{After: after, For: length})
	}
	return outages, nil
}

func checkLink(link receivertest.Impairments) error {
	switch {
	case link.Burst > 0 && link.Loss == 0:
		return wrongCall("--net-burst shapes the losses of --net-loss; give that too")
	case (link.Burst > 0 && link.Burst < 1) || link.Burst > maxBurst:
		return wrongCall("--net-burst must lie between 1 and %.0f", maxBurst)
	case link.LinkRate > 0 && link.LinkRate < 1000:
		return wrongCall("--net-rate is in bits a second, 1k at least; write it like 12M")
	case link.DrainRate != 0 && link.DrainRate < 1:
		return wrongCall("--drain-rate is in datagrams a second, 1 at least; a film of 5 Mb/s has 475")
	}
	return nil
}
