package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
)

// measureDemux runs that package's own benchmarks.
func measureDemux(l *lab) {
	output := l.output(exec.Command("go", "test", "-run=^$", "-bench=Duplicate|NewPacket", "-benchtime=500ms", fmt.Sprint("-count=", rounds), module+"/demux"))
	judge := func(benchmark, what string, limit float64) {
		var times, allocations samples
		result := regexp.MustCompile(`(?m)^Benchmark` + benchmark + `\b.*\s(\S+) ns/op.*\s(\S+) allocs/op`)
		for _, match := range result.FindAllStringSubmatch(output, -1) {
			times, allocations = append(times, l.number(match[1])), append(allocations, l.number(match[2]))
		}
		if len(times) != rounds {
			l.Fatalf("no results of Benchmark%s in: %s", benchmark, output)
		}
		l.judge(what, fmt.Sprintf("%s, %.0f allocations", times.show(1, " ns"), slices.Max(allocations)),
			fmt.Sprintf("under %.0f ns, none", limit), times.median() < limit && slices.Max(allocations) == 0)
	}
	judge("Duplicate", "a duplicate", 25)
	judge("NewPacket", "a new packet, loaded and played", 250)
}

func (l *lab) number(text string) float64 {
	value, err := strconv.ParseFloat(text, 64)
	l.must(err)
	return value
}

func measureSize(l *lab) {
	binary := filepath.Join(l.TempDir(), "minimal")
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", binary, module+"/examples/minimal")
	build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH=arm")
	l.output(build)
	size := l.megabytes(binary)
	l.judge("examples/minimal, stripped, linux/arm", fmt.Sprintf("%.2f MB", size), "under 8 MB", size < 8)
}

func (l *lab) megabytes(path string) float64 {
	info, err := os.Stat(path)
	l.must(err)
	return float64(info.Size()) / 1e6
}
