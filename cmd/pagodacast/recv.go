package main

import (
	"context"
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
	if len(args) == 0 && f.titleFile == "" {
		return wrongCall(nameATitle)
	}
	if f.asJSON && f.output == "-" {
		return wrongCall("--json and -o - would share standard output; use --report")
	}
	var name string
	if len(args) == 1 {
		name = titleName(args[0])
	}

	out, err := openOutput(cmd, f.output, f.Interface)
	if err != nil {
		return err
	}
	defer out.Discard()
	udp, isUDP := out.(*output.UDP)

	config, err := f.config(cmd)
	if err != nil {
		return err
	}
	config.KeyFrames = config.Start > 0
	if isUDP {
		config.Pace = true // nothing else holds the sender back to the decoder's speed
	}

	if f.metrics != "" {
		stop, err := serveMetrics(cmd, f.metrics, &f.monitor)
		if err != nil {
			return err
		}
		defer stop()
	}

	// The report's file is created first, so that a bad path is known before the viewing.
	var reportFile *atomicfile.File
	if f.report != "" {
		reportFile, err = atomicfile.Create(f.report)
		if err != nil {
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
	return f.finish(cmd, report, reportFile, err)
}

// finish writes the report of a viewing that ended with err, which may be nil. It returns err, joined with any of its own.
func (f *recvFlags) finish(cmd *cobra.Command, report viewingReport, reportFile *atomicfile.File, err error) error {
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

// receive finds a title and copies it to out. Even when it fails, the report says how far it came.
func (f *recvFlags) receive(cmd *cobra.Command, name string, config receiver.Config, out io.Writer) (report viewingReport, err error) {
	report = viewingReport{Format: reportFormat, Title: name}

	var title receiver.Title
	if f.titleFile == "" {
		began := time.Now()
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

	// The stream hashes a whole viewing itself. One that may leave bytes out is hashed here.
	partial := sha256.New()
	if config.Start > 0 || config.OnStall == receiver.StallSkip {
		out = io.MultiWriter(out, partial)
	}

	done := showProgress(cmd, func() string { return viewingStatus(title, stream.Stats()) })
	err = copyStream(cmd.Context(), out, stream)
	done()

	stats := stream.Stats()
	report.fill(title, stats)
	if err == nil && !stats.Verified {
		report.SHA256 = fmt.Sprintf("%x", partial.Sum(nil))
	}
	return report, err
}

// copyStream returns when ctx ends, even if a write to a full pipe is blocked.
func copyStream(ctx context.Context, out io.Writer, stream *receiver.Stream) error {
	// Hiding a file's ReadFrom makes io.CopyBuffer use the buffer that it is given.
	writeOnly := struct{ io.Writer }{out}
	_, err := interruptible(ctx, func() (int64, error) {
		return io.CopyBuffer(writeOnly, stream, make([]byte, 256<<10))
	})
	return err
}
