package report

import (
	"encoding/csv"
	"encoding/xml"
	"image/png"
	"io"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/pagodacast/pagodacast/internal/plain"
)

type form = func(io.Writer, []*Report) error

var forms = map[string]form{"text": Text, "csv": CSV, "junit": JUnit, "html": HTML}

func written(t *testing.T, write form, r *Report) string {
	t.Helper()
	var text strings.Builder
	if err := write(&text, []*Report{r}); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

// sample has a good run, a slow one and one that never started. Every text that others write is the given one.
func sample(text string) *Report {
	good := started(1)
	good.Buffer = []Level{{0, 100}, {5, 900}, {10, 0}}
	r := &Report{
		Tool: "probe", Title: text, Scheme: text, Setup: text, Full: true, PromisedWait: 1, Cycle: 1,
		Forecast: good.Buffer, Records: []Run{good, started(3), {Error: text}},
	}
	r.Conclude(Limits{Startup: new(Seconds(2))})
	return r
}

func csvRows(t *testing.T, r *Report) [][]string {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(written(t, CSV, r))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func junitOf(t *testing.T, r *Report) junitSuite {
	t.Helper()
	var all junitSuites
	if err := xml.Unmarshal([]byte(written(t, JUnit, r)), &all); err != nil {
		t.Fatal(err)
	}
	return all.Suites[0]
}

// elements counts a page's elements by name, and gathers its text.
func elements(t *testing.T, r *Report) (counts map[string]int, text string) {
	t.Helper()
	root, err := html.Parse(strings.NewReader(written(t, HTML, r)))
	if err != nil {
		t.Fatal(err)
	}
	counts = map[string]int{}
	var all strings.Builder
	for node := range root.Descendants() {
		switch node.Type {
		case html.TextNode:
			all.WriteString(node.Data)
		case html.ElementNode:
			counts[node.Data]++
		}
		for _, attribute := range node.Attr {
			if attribute.Key == "src" || attribute.Key == "href" {
				t.Errorf("the page refers to %q", attribute.Val)
			}
		}
	}
	return counts, all.String()
}

func TestOthersTextStaysText(t *testing.T) {
	for _, name := range []string{"<script>alert(1)</script>", `"><img src=x>`, "=1+1", " @SUM(A1)", "a;=1+1", "\x1b[2J\a\r\nx", "]]>&\x00", "\u202egnp"} {
		r := sample(name)
		for form, write := range forms {
			if text := written(t, write, r); strings.ContainsAny(text, "\x1b\a\r\x00\u202e") {
				t.Errorf("%q: %s has a control character", name, form)
			}
		}
		if counts, text := elements(t, r); counts["script"]+counts["img"] > 0 || !strings.Contains(text, plain.Text(name)) {
			t.Errorf("%q is not text in the page: %v", name, counts)
		}
		if got := junitOf(t, r).Name; got != plain.Text(name) {
			t.Errorf("%q is %q in JUnit", name, got)
		}
		for _, cell := range slices.Concat(csvRows(t, r)...) {
			for part := range strings.SplitSeq(cell, ";") {
				if strings.IndexAny(strings.TrimSpace(part), "=+-@") == 0 {
					t.Errorf("%q makes the formula %q", name, cell)
				}
			}
		}
	}
}

func TestARunThatNeverStartsIsAFailureInEveryForm(t *testing.T) {
	r := sample("no data")
	rows := csvRows(t, r)
	startup := slices.Index(rows[0], "startup_s")
	problem := slices.Index(rows[0], "problem")
	if len(rows) != 4 {
		t.Fatalf("the CSV has %d rows, want a header and three runs: %q", len(rows), rows)
	}
	if got := rows[1][startup]; got != "1.000000" {
		t.Errorf("the CSV gives the good run a startup of %q", got)
	}
	if got := rows[3][startup]; got != "" {
		t.Errorf("the CSV gives the failed run a startup of %q", got)
	}
	if got := rows[3][problem]; got != "no data" {
		t.Errorf("the CSV gives the failed run the problem %q", got)
	}

	suite := junitOf(t, r)
	if suite.Tests != 3 {
		t.Fatalf("JUnit has %d tests, want 3", suite.Tests)
	}
	if suite.Failures != 2 {
		t.Errorf("JUnit has %d failures, want 2", suite.Failures)
	}
	if failure := suite.Cases[0].Failure; failure != nil {
		t.Errorf("in JUnit the good run fails with %+v", failure)
	}
	if failure := suite.Cases[2].Failure; failure == nil || failure.Message != "no data" {
		t.Errorf("in JUnit the failed run has the failure %+v", failure)
	}

	if counts, text := elements(t, r); counts["svg"] != 3 || !strings.Contains(text, "never") || !strings.Contains(text, "FAIL") {
		t.Errorf("the page has %v and says:\n%s", counts, text)
	}
	if text := written(t, Text, r); !strings.Contains(text, "Run 3        no data") || !strings.Contains(text, "FAIL: 1 of 3 runs failed, 1 of 3") {
		t.Errorf("the text is:\n%s", text)
	}
}

func TestAnInterruptedReportWithNoRunsFailsInEveryForm(t *testing.T) {
	r := &Report{Title: "film", Requested: 3, Interrupted: true}
	r.Conclude(Limits{})
	for name, write := range forms {
		if text := written(t, write, r); name != "csv" && !strings.Contains(text, "interrupted with 0 of 3 runs") {
			t.Errorf("%s:\n%s", name, text)
		}
	}
	if s := junitOf(t, r); s.Failures != 1 {
		t.Errorf("JUnit would pass: %+v", s)
	}
}

func TestPlotSchemes(t *testing.T) {
	curves := []SchemeCurve{
		{"first", []SchemePoint{{2, 100, 50, 40}, {3, 30, 15, 12}}},
		{"lone", []SchemePoint{{2, 0, 0, 0}}},
	}
	var svg, image strings.Builder
	if err := PlotSchemes(&svg, "svg", "<script>\x1b$", curves); err != nil {
		t.Fatal(err)
	}
	var drawing struct {
		Texts []string `xml:"g>text"`
	}
	if err := xml.Unmarshal([]byte(svg.String()), &drawing); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"first", "lone", `<script>\x1b$`, "lower bound"} {
		if !strings.Contains(strings.Join(drawing.Texts, "\n"), want) {
			t.Errorf("no %q in %q", want, drawing.Texts)
		}
	}
	if err := PlotSchemes(&image, "png", "film", curves[1:]); err != nil {
		t.Fatal(err)
	}
	if _, err := png.Decode(strings.NewReader(image.String())); err != nil {
		t.Error(err)
	}
}

func TestASuiteHasWhatJenkinsRequires(t *testing.T) {
	if text := written(t, JUnit, sample("film")); !strings.Contains(text, `<testsuite name="film" tests="3" failures="2" errors="0">`) {
		t.Error(text)
	}
}

func TestACapturedRunIsToldInEveryForm(t *testing.T) {
	stall := Finding{At: 3, Position: 2, Length: 0.5, Verdict: HeadEnd, Evidence: "The sender had paused."}
	r := &Report{Tool: "replay", Title: "film", Full: true, Cycle: 1, Records: []Run{
		{
			Discover: 0.25, Joins: 0.25, Startup: new(Seconds(1.5)), KeyFrame: new(Seconds(1.6)), Picture: new(Seconds(1.75)), Stalls: 2, StallTime: 1,
			Groups:  []Group{{Addr: "239.1.2.3:7571", FirstPacket: new(Seconds(0.25)), Flow: &Flow{LateBy: 0.321, Packets: 9}}},
			Capture: &Capture{Box: "192.0.2.7", Played: 8, Stalls: []Finding{stall, stall}},
		},
		{Capture: &Capture{Box: "192.0.2.8", Notes: []string{"It began mid-title."}}},
	}}
	if r.Conclude(Limits{Picture: new(Seconds(1.7))}); r.Passed || r.OverLimit != 1 || r.Unmeasured != 1 {
		t.Errorf("%+v", r.Summary)
	}
	for _, name := range []string{"text", "junit", "html"} {
		for _, want := range []string{"head-end for 2 stalls", "2 stalls of 1.000 s in all", stall.Evidence, "0.321 s", "mid-title", "first picture after 1.750 s"} {
			if text := written(t, forms[name], r); !strings.Contains(text, want) {
				t.Errorf("%s lacks %q", name, want)
			}
		}
	}
	if row := strings.Join(csvRows(t, r)[1], ","); !strings.Contains(row, "1.600000,1.750000,192.0.2.7,head-end") {
		t.Errorf("CSV: %s", row)
	}
	if page := written(t, HTML, r); !strings.Contains(page, `<i class="wait" style="left: 25.00%; width: 62.50%">`) {
		t.Errorf("the waterfall's wait is not from 0.5 s to 1.75 s of 2 s:\n%s", page)
	}
}
