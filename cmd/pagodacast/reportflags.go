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

// maxBaseline is the largest file that --baseline reads. The JSON of maxRuns runs is smaller.
const maxBaseline = 256 << 20

// setupTimeLayout is how a report says when it was measured.
const setupTimeLayout = "2006-01-02 15:04:05 MST"

// reportFlags say how probe, simulate and replay judge their runs and where the results go.
type reportFlags struct {
	limits report.Limits
	asJSON bool
	files  []*reportOutput

	baselinePath string
	baseline     []report.Earlier
	tolerance    *report.Tolerance
}

// reportOutput is the flag of one form of report, and the file that it names.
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

// open reads the baseline and creates the files, so that a bad path is known before the measuring. The caller defers discard.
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
	if f.baselinePath == "" {
		if f.tolerance != nil {
			return wrongCall("--max-regression needs --baseline, a report saved from --json")
		}
		return nil
	}

	text, err := textfile.Read(f.baselinePath, maxBaseline)
	if err != nil {
		return err
	}
	f.baseline, err = report.ParseEarlier(text)
	if err != nil {
		return fmt.Errorf("%q: %w; give what probe, simulate or replay printed with --json", f.baselinePath, err)
	}
	return nil
}

// paths lists the report files. The path of one that was not asked for is empty.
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

// finish judges the reports and writes every form that it can. A report that did not pass is an error.
func (f *reportFlags) finish(cmd *cobra.Command, reports ...*report.Report) error {
	var errs []error
	for _, r := range reports {
		r.Conclude(f.limits)
		if f.baseline != nil {
			r.Compare(f.baseline, len(reports) == 1, f.tolerance)
		}
		if !r.Passed {
			errs = append(errs, fmt.Errorf("%q: %s%s", r.Title, r.Verdict(), firstProblem(r)))
		}
	}

	errs = append(errs, f.print(cmd.OutOrStdout(), reports))
	for _, out := range f.files {
		if out.file != nil {
			errs = append(errs, out.save(reports))
		}
	}
	return errors.Join(errs...)
}

// print writes the reports as text or as JSON. The JSON is an object for one report, and an array otherwise.
func (f *reportFlags) print(w io.Writer, reports []*report.Report) error {
	switch {
	case !f.asJSON:
		return report.Text(w, reports)
	case len(reports) == 1:
		return writeJSON(w, reports[0])
	}
	return writeJSON(w, reports)
}

func (o *reportOutput) save(reports []*report.Report) error {
	if err := o.write(o.file, reports); err != nil {
		return err
	}
	return o.file.Commit()
}

func firstProblem(r *report.Report) string {
	for _, run := range r.Records {
		problem := run.Problem()
		if problem != "" {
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
