package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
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
	recursive bool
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
func parseBandwidth(text string) (bandwidth, error) {
	channels, err := flagvalue.Positive(flagvalue.ParseNumber)(strings.TrimSuffix(text, "x"))
	if err == nil && channels < 1000 {
		return bandwidth{channels: channels}, nil
	}

	bitRate, err := flagvalue.Positive(units.ParseRate)(text)
	if err != nil {
		return bandwidth{}, errors.New("write a number of channels like 4.5, or a rate like 30M")
	}
	return bandwidth{bitRate: bitRate}, nil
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

	o := &f.base
	o.Margin = schedule.DefaultMargin
	o.Loss = schedule.DefaultLoss

	flags := cmd.Flags()
	flags.SortFlags = false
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
	flags.BoolVarP(&f.recursive, "recursive", "r", false, "search the folders below too, as a library laid out for Jellyfin, Plex or Kodi")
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
	o.Bandwidth = f.bandwidth.channels
	o.BitRate = f.bandwidth.bitRate
	if f.treeFile != "" {
		o.Tree, err = textfile.Read(f.treeFile, maxScheduleFile)
	}
	return o, err
}

func (f *scheduleFlags) fileOptions() headend.FileOptions {
	return headend.FileOptions{BitRate: f.bitRate, CacheDir: f.cacheDir, MTU: f.mtu, Transcode: f.transcode}
}

// libraryOptions are those that say which files are films, and what they cost.
func (f *scheduleFlags) libraryOptions() (headend.LibraryOptions, error) {
	plan, err := f.options()
	return headend.LibraryOptions{File: f.fileOptions(), Plan: plan, Recursive: f.recursive, Share: f.share}, err
}

// weightsOf reads --weight, which may name only those titles.
func (f *scheduleFlags) weightsOf(names []string) (map[string]float64, error) {
	if len(f.weights) > 0 && !f.share {
		return nil, wrongCall("--weight needs --share")
	}

	weights := map[string]float64{}
	for _, pair := range f.weights {
		equals := strings.LastIndex(pair, "=")
		name := titleName(pair[:max(equals, 0)])
		weight, err := flagvalue.Positive(flagvalue.ParseNumber)(pair[equals+1:])
		if err != nil || !slices.Contains(names, name) {
			return nil, wrongCall("--weight %q is not NAME=W with W above 0 and NAME one of %s", pair, quoteAll(names))
		}
		weights[name] = weight
	}
	return weights, nil
}

// weightsOfFiles is weightsOf for the titles of files and folders that have not been read yet.
func (f *scheduleFlags) weightsOfFiles(o headend.LibraryOptions, paths []string) (map[string]float64, error) {
	if !f.share {
		return f.weightsOf(nil)
	}

	films, _, err := headend.FindFilms(o, paths...)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, film := range films {
		names = append(names, film.Name)
	}
	return f.weightsOf(names)
}

func quoteAll(names []string) string {
	var quoted []string
	for _, name := range names {
		quoted = append(quoted, strconv.Quote(name))
	}
	return strings.Join(quoted, ", ")
}
