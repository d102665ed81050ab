package report

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"

	"github.com/pagodacast/pagodacast/internal/plain"
)

type junitSuites struct {
	XMLName xml.Name     `xml:"testsuites"`
	Suites  []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name     string      `xml:"name,attr"`
	Tests    int         `xml:"tests,attr"`
	Failures int         `xml:"failures,attr"`
	Errors   int         `xml:"errors,attr"` // always 0, but Jenkins's schema requires it
	Cases    []junitCase `xml:"testcase"`
	Output   string      `xml:"system-out"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Time    string        `xml:"time,attr,omitempty"`
	Failure *junitFailure `xml:"failure"`
}

type junitFailure struct {
	Message string `xml:"message,attr"`
}

// JUnit writes a suite for each title and a case for each run, whose time is its startup.
func JUnit(w io.Writer, reports []*Report) error {
	var all junitSuites
	for _, r := range reports {
		all.Suites = append(all.Suites, r.junitSuite())
	}

	text, err := xml.MarshalIndent(all, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	return err
}

func (r *Report) junitSuite() junitSuite {
	var output strings.Builder
	r.writeText(&output)
	suite := junitSuite{Name: plain.Text(r.Title), Output: output.String()}

	add := func(name string, time *Seconds, problem string) {
		c := junitCase{Name: name, Class: r.Tool + "." + suite.Name, Time: decimal(time)}
		if problem != "" {
			c.Failure = &junitFailure{Message: plain.Text(problem)}
			suite.Failures++
		}
		suite.Cases = append(suite.Cases, c)
		suite.Tests++
	}
	for _, run := range r.Records {
		add(fmt.Sprint("run ", run.Number), run.Startup, run.Problem())
	}

	// A report can also fail as a whole, and then some case has to fail with it.
	if r.gatesNothing() {
		add("some run could be judged", nil, r.Verdict())
	}
	if r.gatedByBaseline() {
		add("no regression", nil, r.regression())
	}
	if r.Interrupted {
		add("every run was made", nil, r.Verdict())
	}
	return suite
}
