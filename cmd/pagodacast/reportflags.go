package main

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/textfile"
)

// maxRuns bounds the memory of a report.
const maxRuns = 100_000

// maxBaseline is above the JSON of that many runs.
const maxBaseline = 256 << 20

// reportFlags say how probe, simulate and replay judge their runs and where the results go.
type reportFlags struct {
	limits report.Limits
	asJSON bool
	files  []*reportOutput

	baselinePath string
	baseline     []report.Earlier
	tolerance    *report.Tolerance
}

type reportOutput struct {
	path  string
	write func(io.Writer, []*report.Report) error
	file  *atomicfile.File
}

func (f *reportFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.Var(flagvalue.New(&f.limits.Startup, "TIME", parseStartupLimit), "max-startup", "fail if a run takes longer from tuning in to its first byte")
	flags.Var(flagvalue.New(&f.limits.Picture, "TIME", parseStartupLimit), "max-picture", "fail if a run takes longer from tuning in to its first picture")
	flags.Var(flagvalue.New(&f.limits.Stalls, "N", parseStallLimit), "max-stalls", "fail if a run stalls or skips more often")
	flags.StringVar(&f.baselinePath, "baseline", "", "show what has changed since the JSON report in `FILE`")
	flags.Var(flagvalue.New(&f.tolerance, "TIME|N%", parseTolerance), "max-regression", "fail if a wait has grown by more since the baseline, like 50ms or 10%")
	addJSONFlag(cmd, &f.asJSON)
	addFile := func(name, usage string, write func(io.Writer, []*report.Report) error) {
		file := &reportOutput{write: write}
		flags.StringVar(&file.path, name, "", usage)
		f.files = append(f.files, file)
	}
	addFile("csv", "write a row for each run to `FILE`", report.CSV)
	addFile("junit", "write JUnit XML, a test case for each run, to `FILE`", report.JUnit)
	addFile("html", "write a self-contained page with charts to `FILE`", report.HTML)
}

func parseStartupLimit(text string) (*report.Seconds, error) {
	limit, err := flagvalue.Positive(flagvalue.ParseTime)(text)
	return new(report.In(limit)), err
}

func parseStallLimit(text string) (*int, error) {
	limit, err := flagvalue.ParseInt(text)
	if err == nil && limit < 0 {
		err = errors.New("it must be 0 or more")
	}
	return &limit, err
}

func parseTolerance(text string) (*report.Tolerance, error) {
	if number, isShare := strings.CutSuffix(text, "%"); isShare {
		percent, err := flagvalue.ParseNumber(number)
		if err == nil && percent < 0 {
			err = errors.New("it must be 0 or more")
		}
		return &report.Tolerance{Share: percent / 100}, err
	}
	limit, err := flagvalue.ParseTime(text)
	return &report.Tolerance{Time: report.In(limit)}, err
}

func parseRuns(text string) (int, error) {
	n, err := flagvalue.Positive(flagvalue.ParseInt)(text)
	if err == nil && n > maxRuns {
		err = fmt.Errorf("it must be %d at most", maxRuns)
	}
	return n, err
}

// open starts the files, so that a bad path is known before the measuring. The caller defers discard.
func (f *reportFlags) open() error {
	if err := f.readBaseline(); err != nil {
		return err
	}
	taken := map[string]bool{}
	for _, out := range f.files {
		if out.path == "" {
			continue
		}
		if taken[filepath.Clean(out.path)] {
			return wrongCall("two reports would go to %q; give each a file of its own", out.path)
		}
		taken[filepath.Clean(out.path)] = true
		file, err := atomicfile.Create(out.path)
		if err != nil {
			return err
		}
		out.file = file
	}
	return nil
}

func (f *reportFlags) readBaseline() error {
	if f.baselinePath == "" && f.tolerance != nil {
		return wrongCall("--max-regression needs --baseline, a report saved from --json")
	} else if f.baselinePath == "" {
		return nil
	}
	text, err := textfile.Read(f.baselinePath, maxBaseline)
	if err != nil {
		return err
	}
	if f.baseline, err = report.ParseEarlier(text); err != nil {
		return fmt.Errorf("%q: %w; give what probe, simulate or replay printed with --json", f.baselinePath, err)
	}
	return nil
}

// paths are those of the report files, or empty.
func (f *reportFlags) paths() (paths []string) {
	for _, out := range f.files {
		paths = append(paths, out.path)
	}
	return paths
}

func (f *reportFlags) discard() {
	for _, out := range f.files {
		if out.file != nil {
			out.file.Discard()
		}
	}
}

// finish judges the reports and writes every form that it can. One that did not pass is an error.
func (f *reportFlags) finish(cmd *cobra.Command, reports ...*report.Report) error {
	var errs []error
	for _, r := range reports {
		if r.Conclude(f.limits); f.baseline != nil {
			r.Compare(f.baseline, len(reports) == 1, f.tolerance)
		}
		if !r.Passed {
			errs = append(errs, fmt.Errorf("%q: %s%s", r.Title, r.Verdict(), firstProblem(r)))
		}
	}
	switch {
	case !f.asJSON:
		errs = append(errs, report.Text(cmd.OutOrStdout(), reports))
	case len(reports) == 1:
		errs = append(errs, writeJSON(cmd.OutOrStdout(), reports[0]))
	default:
		errs = append(errs, writeJSON(cmd.OutOrStdout(), reports))
	}
	for _, out := range f.files {
		if out.file == nil {
			continue
		}
		err := out.write(out.file, reports)
		if err == nil {
			err = out.file.Commit()
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

func firstProblem(r *report.Report) string {
	for _, run := range r.Records {
		if problem := run.Problem(); problem != "" {
			return fmt.Sprintf(" (run %d: %s)", run.Number, problem)
		}
	}
	return ""
}

// showRuns is showProgress for a count of runs.
func showRuns(cmd *cobra.Command, ended func() int64, runs int) (done func()) {
	start := time.Now()
	return showProgress(cmd, func() string {
		return fmt.Sprintf("%d of %d runs made in %s; Ctrl-C reports those", ended(), runs, humanize.Clock(time.Since(start)))
	})
}
