package guard

import (
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// plannedTitle describes a title to plan and simulate, which then need no file.
const plannedTitle = " --duration 10s --bitrate 200k --channels 3"

// checkJSON covers the JSON and the CSV of every subcommand. checkHTTP covers the gateway's.
func checkJSON(t *testing.T) {
	runParallel(t, "offline", func(t *testing.T) { keeps(t, "", observeOffline) })
	runParallel(t, "live", func(t *testing.T) { keeps(t, "", observeLive) })
	runParallel(t, "guide", func(t *testing.T) { keeps(t, "0.2.0", observeGuide) })
	runParallel(t, "replay", checkReplayJSON)
	runParallel(t, "optional", checkOptionalJSON)
}

func observeOffline(t *testing.T, v version, s surface) {
	host := nettest.NewHost(t)
	lines := []string{"plan", "plan --compare", "simulate --clients 2 --on-demand --arrival-rate 30/h"}
	if v.atLeast("0.2.0") {
		lines = append(lines, "plan --preload 2s", "simulate --clients 2 --preload 2s")
	}
	for _, line := range lines {
		s.addJSON(t, line, v.run(t, host, line+plannedTitle+" --json").output())
	}

	const simulate = "simulate --clients 2 --json" + plannedTitle
	csv := filepath.Join(t.TempDir(), "runs.csv")
	report := v.run(t, host, simulate+" --max-startup 1ms --max-stalls 0 --csv", csv).wait()
	s.addJSON(t, "simulate past its gates", report)
	s.addColumns("simulate", read(t, csv))
	if v.atLeast("0.2.0") {
		s.addJSON(t, "simulate --baseline", v.run(t, host, simulate, "--baseline", write(t, "old.json", report)).output())
	}
}

func observeLive(t *testing.T, v version, s surface) {
	host := nettest.NewHost(t)
	film, _ := shortFilm(t)
	csv := filepath.Join(t.TempDir(), "runs.csv")
	headEnd := v.serve(t, host, shortFilmFlags+onDemand+" --json", film)
	// With repair, a box that is held up may finish before any packet comes, and report null for the first.
	viewing := v.tuneIn(t, host, "--no-repair --json -o", filepath.Join(t.TempDir(), "copy"))
	probe := v.listen(t, host, "probe film --runs 1 --no-repair --json --csv", csv)
	doctor := v.run(t, host, "doctor --iface lo --listen 1s --json")

	_, listed := v.list(host, headEnd)
	s.addJSON(t, "list", listed)
	s.addJSON(t, "recv", viewing.output())
	s.addJSON(t, "recv --report", read(t, viewing.report))
	s.addJSON(t, "probe", probe.output())
	s.addColumns("probe", read(t, csv))
	s.addJSON(t, "doctor", doctor.wait())
	s.addJSON(t, "serve", headEnd.interrupt())
	s.dropAdvice()
}

// observeGuide covers what only a film with key frames and a guide brings out.
func observeGuide(t *testing.T, v version, s surface) {
	host := nettest.NewHost(t)
	film := clipFilm(t, host, ".ts", "-t 6 -c copy")
	addSidecars(t, film)
	headEnd := v.serve(t, host, "--channels 3 --margin 1s --preload 2s --http :8080", film)
	info := v.listen(t, host, "info film --json")
	probe := v.listen(t, host, "probe film --runs 1 --no-repair --seek 3s --zap film --json")

	_, listed := v.list(host, headEnd)
	s.addJSON(t, "list", listed)
	s.addJSON(t, "info", info.output())
	s.addJSON(t, "probe", probe.output())
	s.dropAdvice()
}

// dropAdvice removes the fields that appear only on a busy machine. checkOptionalJSON covers them.
func (s surface) dropAdvice() {
	maps.DeleteFunc(s, func(item string, _ bool) bool {
		return strings.Contains(item, ".notes") || strings.Contains(item, ".cure")
	})
}

// checkReplayJSON gives every version the same capture, so that what they report does not depend on the machine's load.
func checkReplayJSON(t *testing.T) {
	network := nettest.NewSwitch(t)
	box := network.AddHost("box")
	box.SplitDatagrams() // a late head-end sends several in one frame, which 0.2.0 wrongly reports as loss
	capture := filepath.Join(t.TempDir(), "box.pcap")
	tcpdump := start(t, box, nettest.Tool(t, "tcpdump"), "-Z root -U --immediate-mode -B 32768 -s 2000 -i", box.Interface, "-w", capture)
	tcpdump.awaitLog("listening on")

	film, content := shortFilm(t)
	headEnd := today.serve(t, network.AddHost("head-end"), shortFilmFlags, film)
	today.tuneIn(t, box, "").gets(content)
	headEnd.interrupt()
	tcpdump.awaitFile(capture, len(content))
	tcpdump.interrupt()

	keeps(t, "0.2.0", func(t *testing.T, v version, s surface) {
		csv := filepath.Join(t.TempDir(), "runs.csv")
		// It fails if the capture shows a fault, and reports all the same.
		s.addJSON(t, "replay", v.run(t, nettest.NewHost(t), "replay --json", capture, "--csv", csv).wait())
		s.addColumns("replay", read(t, csv))
		if !s["replay: .records[].groups[]"] {
			t.Error("the replay found no viewing, so it proves nothing")
		}
	})
}

var optionalField = regexp.MustCompile(`json:"(\w+),omit`)

// checkOptionalJSON looks in the sources for the fields that a run may leave out.
func checkOptionalJSON(t *testing.T) {
	sources := sourcesOf(t, today.source)
	forReleasesSince(t, "", func(t *testing.T, release version) {
		for _, match := range optionalField.FindAllStringSubmatch(sourcesOf(t, release.source), -1) {
			name := match[1]
			if !regexp.MustCompile(`json:"` + name + `[,"]`).MatchString(sources) {
				t.Errorf("%s has the JSON field %q, and today's tree does not", release.name, name)
			}
		}
	})
}

// addJSON adds the path of every field, and its type unless it is null.
func (s surface) addJSON(t *testing.T, source, text string) {
	t.Helper()
	s.addValue(source+": ", decode[any](t, text))
}

func (s surface) addValue(path string, value any) {
	s[path] = true
	if value != nil {
		s[fmt.Sprintf("%s as %T", path, value)] = true
	}

	switch value := value.(type) {
	case map[string]any:
		for name, member := range value {
			s.addValue(path+"."+name, member)
		}
	case []any:
		for _, element := range value {
			s.addValue(path+"[]", element)
		}
	}
}

// addColumns adds the name and the place of each column of a CSV file.
func (s surface) addColumns(source, csv string) {
	header, _, _ := strings.Cut(csv, "\n")
	for i, column := range strings.Split(strings.TrimSpace(header), ",") {
		s[fmt.Sprintf("%s: %s as CSV column %d", source, column, i+1)] = true
	}
}
