package guard

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

var (
	helpCommand = regexp.MustCompile(`(?m)^  ([a-z-]+) `)
	// helpFlag gives a flag's short name, long name, kind of value and description.
	helpFlag = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S+)?  (.*)$`)
	// helpDefault matches "(default 6)" and "(default 3s to find, 10s to start)". It does not match "(default: …)",
	// which says in words what is done without the flag.
	helpDefault = regexp.MustCompile(`\(default ([^\s,)]+)([^)]*)\)`)
	helpFigure  = regexp.MustCompile(`\d[^\s,]*`)
)

func checkFlags(t *testing.T) {
	keeps(t, "", func(t *testing.T, v version, s surface) {
		host := nettest.NewHost(t)
		var visit func(words string)
		visit = func(words string) {
			help := helpOf(v.run(t, host, words+" --help"))
			s.addFlags("pagodacast"+words, help)

			_, commands, _ := strings.Cut(help, "Available Commands:")
			commands, _, _ = strings.Cut(commands, "\n\n")
			for _, match := range helpCommand.FindAllStringSubmatch(commands, -1) {
				visit(words + " " + match[1])
			}
		}
		visit("")
	})
}

// checkPlayer covers its flags, and the figures that it prints with a screenshot.
func checkPlayer(t *testing.T) {
	host := nettest.NewHost(t)
	// It listens only on an abstract socket, which belongs to the host.
	server := start(t, host, nettest.Tool(t, "Xvfb"), "-displayfd 1 -nolisten unix -nolisten tcp -noreset -screen 0 840x540x24")
	server.awaitOutput(len("0\n"))
	// Mesa writes its cache of shaders at the lowest priority, and a program cannot end before that is done.
	// On a busy machine it takes minutes.
	environment := "MESA_SHADER_CACHE_DISABLE=true DISPLAY=:" + read(t, server.stdout)

	keeps(t, "", func(t *testing.T, v version, s surface) {
		player := func(args ...string) *process {
			return start(t, host, "env", environment, append([]string{v.player()}, args...)...)
		}
		s.addFlags("player", helpOf(player("--help")))
		screenshot := filepath.Join(t.TempDir(), "shot.png")
		s.addJSON(t, "player", player("--iface=lo", "--size=840x540", "--exit-after=100ms", "--screenshot", screenshot).output())
	})
}

// helpOf is what a process prints, with a name in place of its cache folder, which differs in each run.
func helpOf(p *process) string {
	return strings.ReplaceAll(p.output(), p.cache, "$XDG_CACHE_HOME")
}

// addFlags adds each flag in a program's help, with its short name and its default.
func (s surface) addFlags(program, help string) {
	for _, match := range helpFlag.FindAllStringSubmatch(help, -1) {
		short, long, value, description := match[1], match[2], match[3], match[4]
		if value == "" {
			s[fmt.Sprintf("%s %s with no value", program, long)] = true
		} else {
			s[fmt.Sprintf("%s %s with a value", program, long)] = true
		}
		if short != "" {
			s[fmt.Sprintf("%s %s for %s", program, short, long)] = true
		}
		s[fmt.Sprintf("%s %s with %s", program, long, defaultIn(description))] = true
	}
}

// defaultIn gives the default in a flag's description. It leaves out the words around the figures, which may change.
func defaultIn(description string) string {
	match := helpDefault.FindStringSubmatch(description)
	if match == nil {
		return "no fixed default"
	}
	values := append([]string{match[1]}, helpFigure.FindAllString(match[2], -1)...)
	return "the default " + strings.Join(values, ", ")
}
