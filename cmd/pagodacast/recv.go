package main

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/metrics"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/output"
	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/receiver"
)

type recvFlags struct {
	listenFlags
	output, report, titleFile string
	asJSON                    bool
	metrics                   string
	monitor                   metrics.Viewing
}

func recvCommand() *cobra.Command {
	var f recvFlags
	cmd := &cobra.Command{
		Use:   "recv TITLE -o FILE",
		Short: "Receive one title",
		Example: `  pagodacast recv film -o film.ts --report report.json
  pagodacast recv film -o - | ffplay -f mpegts -scan_all_pmts 0 -fpsprobesize 0 -
  pagodacast recv film -o udp://127.0.0.1:1234 --instant --start 35m
  pagodacast recv --title-file titles.json film -o film.ts --buffer-dir /var/tmp`,
		Args: atMostOne("title"),
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.output, "output", "o", "", "`FILE` to write, - for standard output, or udp://HOST:PORT")
	flags.StringVar(&f.report, "report", "", "write a JSON report to `FILE`")
	flags.StringVar(&f.titleFile, "title-file", "", "take the title from `FILE`, saved from list --json, and not from the air")
	flags.Var(flagvalue.Time(&f.Base.Start), "start", "begin at the key frame at or before this playing time, like 35m")
	flags.BoolVar(&f.Base.Pace, "pace", false, "write each byte when it is due, not as soon as it is there")
	flags.StringVar(&f.metrics, "metrics", "", "serve /metrics and /healthz at `ADDR`, like :9100")
	f.addViewing(cmd)
	addJSONFlag(cmd, &f.asJSON)
	return cmd
}

func (f *recvFlags) run(cmd *cobra.Command, args []string) error {
	var name string
	switch {
	case len(args) == 1:
		name = titleName(args[0])
	case f.titleFile == "":
		return wrongCall(nameATitle)
	}
	if f.asJSON && f.output == "-" {
		return wrongCall("--json and -o - would share standard output; use --report")
	}
	out, err := openOutput(cmd, f.output, f.Interface)
	if err != nil {
		return err
	}
	defer out.Discard()
	config, err := f.config(cmd)
	if err != nil {
		return err
	}
	config.KeyFrames = config.Start > 0
	udp, isUDP := out.(*output.UDP)
	if isUDP {
		config.Pace = true
	}
	if f.metrics != "" {
		stop, err := serveMetrics(cmd, f.metrics, &f.monitor)
		if err != nil {
			return err
		}
		defer stop()
	}
	var reportFile *atomicfile.File
	if f.report != "" {
		if reportFile, err = atomicfile.Create(f.report); err != nil {
			return err
		}
		defer reportFile.Discard()
	}

	report, err := f.receive(cmd, name, config, out)
	if err == nil {
		err = out.Commit()
	}
	if isUDP {
		report.SendErrors = udp.Failures()
	}
	if err != nil {
		report.Error = err.Error()
	} else {
		fmt.Fprintln(cmd.ErrOrStderr(), report.summary())
	}
	if reportFile != nil {
		err = errors.Join(err, writeJSON(reportFile, report), reportFile.Commit())
	}
	if f.asJSON {
		err = errors.Join(err, writeJSON(cmd.OutOrStdout(), report))
	}
	return err
}

// receive reports what it has, even when it fails.
func (f *recvFlags) receive(cmd *cobra.Command, name string, config receiver.Config, out io.Writer) (report viewingReport, err error) {
	report = viewingReport{Format: reportFormat, Title: name}
	var title receiver.Title
	if began := time.Now(); f.titleFile == "" {
		title, err = receiver.Find(cmd.Context(), name, config)
		report.Discover = time.Since(began).Seconds()
	} else {
		title, err = readTitleFile(f.titleFile, name)
	}
	if err != nil {
		return report, err
	}
	stream, err := receiver.Tune(cmd.Context(), title, config)
	if err != nil {
		return report, err
	}
	defer stream.Close()
	f.monitor.Follow(stream)
	if config.Start > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "Playback from %s starts in %s.\n", humanize.Clock(config.Start), humanize.Duration(stream.Stats().StartsIn))
	}

	// The stream hashes a whole viewing itself; only a part needs a second pass.
	partial := sha256.New()
	if config.Start > 0 || config.OnStall == receiver.StallSkip {
		out = io.MultiWriter(out, partial)
	}
	done := showProgress(cmd, func() string { return viewingStatus(title, stream.Stats()) })
	_, err = interruptible(cmd.Context(), func() (int64, error) { // a write to a full pipe heeds no context
		return io.CopyBuffer(struct{ io.Writer }{out}, stream, make([]byte, 256<<10))
	})
	done()
	stats := stream.Stats()
	report.fill(title, stats)
	if err == nil && !stats.Verified {
		report.SHA256 = fmt.Sprintf("%x", partial.Sum(nil))
	}
	return report, err
}
