package guard

import (
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// A surface is a set of things that a script may depend on, each described in words.
type surface map[string]bool

// keeps observes both versions in the same way, and wants all of the release's surface in today's.
func keeps(t *testing.T, today version, observe func(version) surface) {
	t.Helper()
	released, current := observe(release), observe(today)
	if len(released) == 0 {
		t.Fatal("nothing was seen of the release")
	}
	for _, item := range slices.Sorted(maps.Keys(released)) {
		if !current[item] {
			t.Errorf("the release has this, and today's tree does not: %s", item)
		}
	}
	t.Logf("the release has %d of these, and today's tree %d", len(released), len(current))
}

var (
	helpCommand = regexp.MustCompile(`(?m)^  ([a-z-]+) `)
	helpFlag    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S+)?  `)
)

func (s surface) addFlags(program, help string) {
	for _, match := range helpFlag.FindAllStringSubmatch(help, -1) {
		short, long, takes := match[1], match[2], "with a value"
		if match[3] == "" {
			takes = "with no value"
		}
		s[fmt.Sprintf("%s %s %s", program, long, takes)] = true
		if short != "" {
			s[fmt.Sprintf("%s %s for %s", program, short, long)] = true
		}
	}
}

func checkFlags(t *testing.T, today version) {
	host := nettest.NewHost(t)
	keeps(t, today, func(v version) surface {
		s := surface{}
		var visit func(words string)
		visit = func(words string) {
			help := start(t, host, v.command(), words+" --help").output()
			s.addFlags("pagodacast"+words, help)
			_, commands, _ := strings.Cut(help, "Available Commands:")
			commands, _, _ = strings.Cut(commands, "\n\n")
			for _, match := range helpCommand.FindAllStringSubmatch(commands, -1) {
				visit(words + " " + match[1])
			}
		}
		visit("")
		return s
	})
}

// checkPlayer covers its flags, and the figures that it prints with a screenshot.
func checkPlayer(t *testing.T, today version) {
	host := nettest.NewHost(t)
	// It listens only on an abstract socket, which belongs to the host.
	server := start(t, host, nettest.Tool(t, "Xvfb"), "-displayfd 1 -nolisten unix -nolisten tcp -noreset -screen 0 840x540x24")
	server.awaitOutput(len("0\n"))
	display := "DISPLAY=:" + read(t, server.stdout)
	keeps(t, today, func(v version) surface {
		s := surface{}
		s.addFlags("player", start(t, host, "env", display, v.player(), "--help").output())
		s.addJSON(t, "player", start(t, host, "env", display, v.player(), "--iface=lo", "--size=840x540", "--exit-after=100ms",
			"--screenshot", filepath.Join(t.TempDir(), "shot.png")).output())
		return s
	})
}

// addJSON adds the path of every field, and its type unless it is null.
func (s surface) addJSON(t *testing.T, source, text string) {
	t.Helper()
	var add func(path string, value any)
	add = func(path string, value any) {
		if s[path] = true; value != nil {
			s[fmt.Sprintf("%s as %T", path, value)] = true
		}
		switch value := value.(type) {
		case map[string]any:
			for name, member := range value {
				add(path+"."+name, member)
			}
		case []any:
			for _, element := range value {
				add(path+"[]", element)
			}
		}
	}
	var document any
	if err := json.Unmarshal([]byte(text), &document); err != nil {
		t.Fatalf("%s: %v in:\n%s", source, err, text)
	}
	add(source+": ", document)
}

func checkJSON(t *testing.T, today version) {
	const title = " --duration 10s --bitrate 200k --channels 3"
	offline := func(t *testing.T, v version, s surface) {
		host, csv := nettest.NewHost(t), filepath.Join(t.TempDir(), "runs.csv")
		for _, line := range []string{"plan", "plan --compare", "simulate --clients 2 --on-demand --arrival-rate 30/h"} {
			s.addJSON(t, line, start(t, host, v.command(), line+title+" --json").output())
		}
		s.addJSON(t, "simulate past its gates", start(t, host, v.command(), "simulate --clients 2 --max-startup 1ms --max-stalls 0 --json"+title, "--csv", csv).wait())
		header, _, _ := strings.Cut(read(t, csv), "\n")
		for i, column := range strings.Split(strings.TrimSpace(header), ",") {
			s[fmt.Sprintf("%s as CSV column %d", column, i+1)] = true
		}
	}
	live := func(t *testing.T, v version, s surface) {
		host := nettest.NewHost(t)
		film, _ := shortFilm(t)
		headEnd := v.serve(t, host, shortFilmFlags+"--http :8080 --on-demand --json", film)
		viewing := v.tuneIn(t, host, "--json -o", filepath.Join(t.TempDir(), "copy"))
		probe := start(t, host, v.command(), "probe film --iface lo --timeout 30s --runs 1 --no-repair --json")
		doctor := start(t, host, v.command(), "doctor --iface lo --listen 1s --json")
		s.addJSON(t, "list", v.listed(t, host))
		s.addJSON(t, "recv", viewing.output())
		s.addJSON(t, "recv --report", read(t, viewing.report))
		s.addJSON(t, "probe", probe.output())
		s.addJSON(t, "doctor", doctor.wait())
		s.addJSON(t, "serve", headEnd.interrupt())
		// Whether these appear depends on how busy the machine is. checkOptionalJSON covers them.
		maps.DeleteFunc(s, func(item string, _ bool) bool {
			return strings.Contains(item, ".notes") || strings.Contains(item, ".cure")
		})
	}
	for name, observe := range map[string]func(*testing.T, version, surface){"offline": offline, "live": live} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			keeps(t, today, func(v version) surface {
				s := surface{}
				observe(t, v, s)
				return s
			})
		})
	}
}

var optionalField = regexp.MustCompile(`json:"(\w+),omit`)

// checkOptionalJSON looks in the sources for the fields that a run may leave out.
func checkOptionalJSON(t *testing.T, today version) {
	sources := sourcesOf(t, today.source)
	for _, match := range optionalField.FindAllStringSubmatch(sourcesOf(t, release.source), -1) {
		if !regexp.MustCompile(`json:"` + match[1] + `[,"]`).MatchString(sources) {
			t.Errorf("the release has the JSON field %q, and today's tree does not", match[1])
		}
	}
}
