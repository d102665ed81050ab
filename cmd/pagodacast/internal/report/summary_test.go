package report

import (
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func started(after Seconds) Run {
	return Run{Startup: &after, Groups: []Group{{Addr: "239.193.0.1:7571", FirstPacket: new(Seconds(0.002))}}}
}

func TestPercentilesAreByNearestRank(t *testing.T) {
	var values []Seconds
	for i := 200; i > 0; i-- {
		values = append(values, Seconds(i))
	}
	if got, want := *distribution(values), (Distribution{Min: 1, Mean: 100.5, P50: 100, P95: 190, P99: 198, Max: 200}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got, want := *distribution([]Seconds{3, 1, 2}), (Distribution{Min: 1, Mean: 2, P50: 2, P95: 3, P99: 3, Max: 3}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestHistogramCountsEveryValueInItsBin(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var values []Seconds
		for _, micros := range rapid.SliceOfN(rapid.Int64Range(0, 1e11), 1, 50).Draw(t, "micros") {
			values = append(values, Seconds(micros)/1e6)
		}
		bins, total := histogram(values, textBins), 0
		for _, b := range bins {
			inside := 0
			for _, v := range values {
				if b.From <= v && v < b.To {
					inside++
				}
			}
			if total += b.Count; inside != b.Count {
				t.Fatalf("bin %+v holds %d", b, inside)
			}
		}
		if total != len(values) || len(bins) > textBins {
			t.Fatalf("%d bins hold %d of %d values", len(bins), total, len(values))
		}
	})
}

func TestVerdict(t *testing.T) {
	stalled, skipped := started(1), started(1)
	stalled.Stalls, skipped.Gaps = 1, 2
	limits := Limits{Startup: new(Seconds(2)), Stalls: new(0)}
	for _, c := range []struct {
		report Report
		limits Limits
		passed bool
		want   string
	}{
		{Report{Records: []Run{started(1), started(2)}}, limits, true, "2 runs started within 2.000 s"},
		{Report{Records: []Run{started(1), started(2.001)}}, limits, false, "1 of 2 runs missed a limit"},
		{Report{Records: []Run{stalled, skipped}}, limits, false, "2 of 2 runs missed a limit"},
		{Report{Records: []Run{stalled, started(100)}}, Limits{}, true, "2 runs started"},
		{Report{Records: []Run{started(1), {Error: "no data"}}}, Limits{}, false, "1 of 2 runs failed"},
		{Report{Records: []Run{started(1)}, Requested: 5, Interrupted: true}, limits, false, "interrupted with 1 of 5 runs"},
	} {
		if c.report.Conclude(c.limits); c.report.Passed != c.passed || !strings.HasPrefix(c.report.Verdict(), c.want) {
			t.Errorf("passed %v, %q; want %v, %q", c.report.Passed, c.report.Verdict(), c.passed, c.want)
		}
	}
}

func TestAFailedRunDoesNotFlatterTheDistribution(t *testing.T) {
	r := Report{Records: []Run{started(4), {Error: "no data"}, started(2)}}
	if r.Conclude(Limits{}); r.Startup.Min != 2 || math.Abs(float64(r.Startup.Mean-3)) > 1e-9 || r.Runs != 3 {
		t.Errorf("%d runs, startup %+v", r.Runs, r.Startup)
	}
}

func TestDropsOnThisMachineAreNoted(t *testing.T) {
	spoiled := started(1)
	spoiled.KernelDrops = 7
	r := Report{Records: []Run{started(1), spoiled}}
	r.Conclude(Limits{})
	for name, write := range forms {
		if text := written(t, write, &r); name != "csv" && !strings.Contains(text, "This machine dropped 7 packets in 1 run") {
			t.Errorf("%s says nothing of the drops:\n%s", name, text)
		}
	}
}
