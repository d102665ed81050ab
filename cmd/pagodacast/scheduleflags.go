package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/textfile"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const maxScheduleFile = 64 << 20

// scheduleFlags are the same on every command that plans.
type scheduleFlags struct {
	base      schedule.Options
	bandwidth bandwidth
	treeFile  string
	bitRate   float64
	// For commands that take files.
	share     bool
	weights   []string
	cacheDir  string
	transcode bool
	mtu       int // 0 unless given
	// For commands that can do without.
	duration time.Duration
}

// bandwidth is a budget in channels or in bits a second.
type bandwidth struct{ channels, bitRate float64 }

// parseBandwidth takes a bare number below a thousand for channels: no film plays at that few bits a second.
func parseBandwidth(text string) (b bandwidth, err error) {
	if channels, err := flagvalue.Positive(flagvalue.ParseNumber)(strings.TrimSuffix(text, "x")); err == nil && channels < 1000 {
		return bandwidth{channels: channels}, nil
	}
	if b.bitRate, err = flagvalue.Positive(units.ParseRate)(text); err != nil {
		return b, errors.New("write a number of channels like 4.5, or a rate like 30M")
	}
	return b, nil
}

func parseMTU(text string) (int, error) {
	mtu, err := flagvalue.ParseInt(text)
	if err == nil && mtu < wire.MinMTU {
		err = fmt.Errorf("it must be at least %d", wire.MinMTU)
	}
	return mtu, err
}

func (f *scheduleFlags) add(cmd *cobra.Command) {
	var names []string
	for _, scheme := range schedule.Schemes() {
		names = append(names, scheme.Name)
	}
	o, flags := &f.base, cmd.Flags()
	flags.SortFlags = false
	o.Margin, o.Loss = schedule.DefaultMargin, schedule.DefaultLoss
	flags.StringVar(&o.Scheme, "scheme", schedule.DefaultScheme, "`NAME` of the scheme: "+strings.Join(names, ", "))
	flags.Var(flagvalue.Count(&o.Channels), "channels", "number of groups, each at the title's mean rate unless --bandwidth or --wait is given (default 6)")
	flags.Var(flagvalue.New(&f.bandwidth, "X|RATE", parseBandwidth), "bandwidth", "fractional budget, in channels (4.5) or bits a second (30M)")
	flags.Var(flagvalue.PositiveTime(&o.Wait), "wait", "find the least bandwidth that promises this wait")
	flags.Var(flagvalue.PositiveTime(&o.Preload), "preload", "length of an opening, like 3m, that lets a box which holds it start with no wait")
	flags.Var(flagvalue.Share(&o.Loss), "loss", "random loss to survive; 0 sends no parity (default 1%)")
	flags.Var(flagvalue.PositiveTime(&o.Outage), "outage", "outage to survive at any moment (default 1s, or a sixteenth of the wait or the preload if shorter)")
	flags.Var(flagvalue.Time(&o.Margin), "margin", "added to the wait to absorb jitter (default 100ms)")
	flags.Var(flagvalue.Number(&o.ClientChannels), "client-channels", "the most channels that a box can take in at once")
	flags.Var(flagvalue.Size(&o.MaxBuffer), "max-buffer", "the most that a box may have to buffer, like 256M")
	flags.Var(flagvalue.Time(&o.JoinDelay), "join-delay", "time that the network takes to start a group")
	flags.Var(flagvalue.Time(&o.LeaveDelay), "leave-delay", "time that the network takes to stop a group")
	flags.Var(flagvalue.Count(&o.M), "m", "the wait, in pages")
	flags.Var(flagvalue.Count(&o.Beta), "beta", "pages in the first page-set (hpb, ppsb)")
	flags.Var(flagvalue.Count(&o.Pages), "pages", "pages to cut the title into")
	flags.StringVar(&o.StartRule, "start-rule", "", "`RULE` of slotted schemes: delay (fixed) or slot (next boundary, then a preload)")
	flags.StringVar(&f.treeFile, "schedule", "", "`FILE` with a schedule in tree notation, for --scheme tree")
	flags.Var(flagvalue.Rate(&f.bitRate), "bitrate", "treat the file as opaque bytes at this rate, like 5M")
}

// addForFiles adds what a command with FILE arguments needs as well.
func (f *scheduleFlags) addForFiles(cmd *cobra.Command) {
	f.add(cmd)
	if dir, err := os.UserCacheDir(); err == nil {
		f.cacheDir = filepath.Join(dir, "pagodacast")
	}
	flags := cmd.Flags()
	flags.Var(flagvalue.New(&f.mtu, "BYTES", parseMTU), "mtu", "the longest IP packet that reaches every box; datagrams are cut to fit (default 1500)")
	flags.BoolVar(&f.share, "share", false, "divide one budget among all the titles")
	flags.StringArrayVar(&f.weights, "weight", nil, "with --share, a title's popularity as `NAME=W` (default 1); may be repeated")
	flags.BoolVar(&f.transcode, "transcode", false, "re-encode into the cache, to H.264 or AAC, the tracks that a remux would lose or spoil")
	cmd.MarkFlagsMutuallyExclusive("transcode", "bitrate")
	flags.StringVar(&f.cacheDir, "cache-dir", f.cacheDir, "`DIR` for the timing and parity of large files, and for remuxed ones; empty keeps nothing")
}

// addForFilesOrDuration adds what a command that sends nothing needs as well.
func (f *scheduleFlags) addForFilesOrDuration(cmd *cobra.Command) {
	f.addForFiles(cmd)
	cmd.Flags().Var(flagvalue.PositiveTime(&f.duration), "duration", "with --bitrate, plan a title of this length and no file")
}

func (f *scheduleFlags) options() (o schedule.Options, err error) {
	o = f.base
	o.Bandwidth, o.BitRate = f.bandwidth.channels, f.bandwidth.bitRate
	if f.treeFile != "" {
		o.Tree, err = textfile.Read(f.treeFile, maxScheduleFile)
	}
	return o, err
}

// lineup is the titles of a command line.
type lineup []*headend.Title

func (l lineup) close() {
	for _, title := range l {
		_ = title.Close() // only read from
	}
}

// open reads the files, or describes the title of --duration, which cannot be sent.
func (f *scheduleFlags) open(cmd *cobra.Command, paths []string) (lineup, error) {
	switch {
	case f.duration > 0 && len(paths) > 0:
		return nil, wrongCall("give files or --duration, not both")
	case f.duration > 0 && f.bitRate == 0:
		return nil, wrongCall("--duration needs --bitrate, like --bitrate 5M")
	case f.duration > 0:
		size := min(math.Ceil(f.duration.Seconds()*f.bitRate/8), 2*wire.MaxPackets*wire.DefaultPacketSize)
		name := fmt.Sprintf("%s at %s", humanize.Duration(f.duration), units.Rate(f.bitRate))
		packetSize := mpegts.OpaquePayloadSize(wire.BodyWithin(cmp.Or(f.mtu, wire.EthernetMTU)))
		return lineup{{Name: name, Timing: schedule.ConstantRateIn(packetSize, int64(size), f.duration)}}, nil
	case len(paths) == 0:
		return nil, wrongCall("give a file, or --duration and --bitrate")
	}
	return f.openFiles(cmd, paths)
}

// plan plans the titles with the given options, together under --share.
func (f *scheduleFlags) plan(ctx context.Context, titles lineup, o schedule.Options) ([]headend.Program, error) {
	timings, err := f.weighted(titles)
	if err != nil {
		return nil, err
	}
	plans, err := interruptible(ctx, func() ([]*schedule.Plan, error) {
		if f.share {
			return schedule.Share(timings, o)
		}
		var plans []*schedule.Plan
		for i, timing := range timings {
			plan, err := schedule.New(timing, o)
			if err != nil && len(titles) > 1 {
				err = fmt.Errorf("title %q: %w", titles[i].Name, err)
			}
			if err != nil {
				return nil, err
			}
			plans = append(plans, plan)
		}
		return plans, nil
	})
	var programs []headend.Program
	for i, plan := range plans {
		programs = append(programs, headend.Program{Title: titles[i], Plan: plan})
	}
	return programs, err
}

// programs opens and plans a command line's titles. The caller closes the lineup.
func (f *scheduleFlags) programs(cmd *cobra.Command, paths []string) (lineup, []headend.Program, error) {
	o, err := f.options()
	if err == nil {
		err = o.Check() // before reading gigabytes
	}
	if err != nil {
		return nil, nil, err
	}
	titles, err := f.open(cmd, paths)
	if err != nil {
		return nil, nil, err
	}
	defer showStep(cmd, "Planning")()
	programs, err := f.plan(cmd.Context(), titles, o)
	if err != nil {
		titles.close()
		return nil, nil, err
	}
	return titles, programs, nil
}

func (f *scheduleFlags) weighted(titles lineup) ([]schedule.Title, error) {
	if len(f.weights) > 0 && !f.share {
		return nil, wrongCall("--weight needs --share")
	}
	var timings []schedule.Title
	var names []string
	index := map[string]int{}
	for i, title := range titles {
		timings, names, index[title.Name] = append(timings, title.Timing), append(names, fmt.Sprintf("%q", title.Name)), i
	}
	for _, pair := range f.weights {
		equals := strings.LastIndex(pair, "=")
		weight, err := flagvalue.Positive(flagvalue.ParseNumber)(pair[equals+1:])
		i, known := index[titleName(pair[:max(equals, 0)])]
		if err != nil || !known {
			return nil, wrongCall("--weight %q is not NAME=W with W above 0 and NAME one of %s", pair, strings.Join(names, ", "))
		}
		timings[i].Weight = weight
	}
	return timings, nil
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
