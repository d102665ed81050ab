package main

import (
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

func runFFmpeg(t testing.TB, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, log strings.Builder
	command := exec.CommandContext(t.Context(), nettest.Tool(t, "ffmpeg"), append([]string{"-nostdin"}, args...)...)
	command.Stdout, command.Stderr = &out, &log
	if err := command.Run(); err != nil {
		t.Fatalf("%v: %v: %s", command, err, &log)
	}
	return out.String(), log.String()
}

// decoded is the main picture and the first sound track of a file, as a player shows them.
type decoded struct {
	pictures []string  // their checksums
	times    []float64 // of the pictures
	shape    float64
	sound    float64 // seconds
}

var (
	listedTrack = regexp.MustCompile(`Stream #1:\d+\[\w+\](?:\((\w+)\))?: \w+: (\w+)`)
	mappedTrack = regexp.MustCompile(`Stream #(\d):\d+ -> #0:(\d)`)
	complaint   = regexp.MustCompile(`(?m)^.*\[error\].*$`)
)

// decodeBoth also lists the tracks of the transport stream. It fails on any complaint of a decoder.
func decodeBoth(t testing.TB, source, stream string) (a, b decoded, tracks string) {
	t.Helper()
	args := []string{"-v", "level+info", "-threads", "1", "-i", "file:" + source, "-threads", "1", "-i", stream}
	frames, log := runFFmpeg(t, append(args, strings.Fields("-map 0:V:0? -map 0:a:0? -map 1:V:0? -map 1:a:0? -vsync passthrough -f framecrc -")...)...)
	if line := complaint.FindString(log); line != "" {
		t.Errorf("ffmpeg says: %s", line)
	}
	for _, match := range listedTrack.FindAllStringSubmatch(log, -1) {
		tracks += " " + strings.TrimSuffix(strings.TrimSuffix(match[2]+":"+match[1], "und"), ":")
	}
	files := map[string]*decoded{}
	for _, match := range mappedTrack.FindAllStringSubmatch(log, -1) {
		files[match[2]] = map[string]*decoded{"0": &a, "1": &b}[match[1]]
	}
	tick, isPicture := map[string]float64{}, map[string]bool{}
	for line := range strings.Lines(frames) {
		f := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(" ,:/x\n", r) })
		number := func(i int) float64 {
			n, _ := strconv.ParseFloat(f[i], 64)
			return n
		}
		switch {
		case f[0] == "#tb":
			tick[f[1]] = number(2) / number(3)
		case f[0] == "#dimensions":
			files[f[1]].shape, isPicture[f[1]] = number(2)/number(3), true
		case f[0] == "#sar" && number(2) > 0:
			files[f[1]].shape *= number(2) / number(3)
		case isPicture[f[0]]:
			files[f[0]].pictures = append(files[f[0]].pictures, f[6])
			files[f[0]].times = append(files[f[0]].times, number(2))
		case line[0] != '#':
			files[f[0]].sound += number(3) * tick[f[0]]
		}
	}
	if len(a.pictures) == 0 && a.sound == 0 {
		t.Fatalf("nothing of the source was decoded:\n%s", log)
	}
	return a, b, strings.TrimSpace(tracks)
}
