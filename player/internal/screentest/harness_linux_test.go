package screentest

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"image"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/player/internal/cli"
	"github.com/pagodacast/pagodacast/player/internal/ui"
)

// patience ends a wait that hangs.
const patience = nettest.HangTimeout

func TestMain(m *testing.M) { nettest.Main(m) }

func build(t *testing.T) string {
	nettest.Require(t)
	for _, tool := range []string{"Xvfb", "xdotool", "ffmpeg"} {
		nettest.Tool(t, tool)
	}
	// Looking at the sources that this package cannot import tells the test cache of them.
	if err := filepath.Walk("../..", func(_ string, _ os.FileInfo, err error) error { return err }); err != nil {
		t.Fatal(err)
	}
	binary := filepath.Join(t.TempDir(), "player")
	command := exec.Command("go", "build", "-buildvcs=false", "-o", binary, "../..")
	command.Env = append(os.Environ(), "GOARCH=", "CGO_ENABLED=1")
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return binary
}

// launch starts a process that ends with the test, and returns its lines of output.
func launch(t *testing.T, command *exec.Cmd) <-chan string {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	command.Stderr = t.Output()
	stdout, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = command.Process.Kill()
		_ = command.Wait()
	})
	lines := make(chan string, 100)
	go func() {
		defer close(lines)
		for scanner := bufio.NewScanner(stdout); scanner.Scan(); {
			lines <- scanner.Text()
		}
	}()
	return lines
}

func nextLine(t *testing.T, lines <-chan string) string {
	t.Helper()
	select {
	case line, open := <-lines:
		if !open {
			t.Fatal("the process has ended")
		}
		return line
	case <-time.After(patience):
		t.Fatal("the process says nothing")
		return ""
	}
}

// startDisplay listens only on an abstract socket, which belongs to the test's network namespace.
func startDisplay(t *testing.T) {
	screen := fmt.Sprintf("%dx%dx24", ui.MinWidth, ui.MinHeight)
	lines := launch(t, exec.Command("Xvfb", "-displayfd", "1", "-nolisten", "unix", "-nolisten", "tcp", "-noreset", "-screen", "0", screen))
	t.Setenv("DISPLAY", ":"+nextLine(t, lines))

	// Mesa writes its cache of shaders at the lowest priority, and the player cannot exit before that is done.
	t.Setenv("MESA_SHADER_CACHE_DISABLE", "true")
}

// player is the demo, running in a window of the least size.
type player struct {
	t       *testing.T
	process *os.Process
	lines   <-chan string
	path    string
}

type screenshot struct {
	cli.Figures
	image.Image
}

func startPlayer(t *testing.T, binary string, args ...string) *player {
	p := &player{t: t, path: filepath.Join(t.TempDir(), "shot.png")}
	size := fmt.Sprintf("%dx%d", ui.MinWidth, ui.MinHeight)
	command := exec.Command(binary, append(args, "--size", size, "--screenshot", p.path)...)
	command.Env = append(os.Environ(), "TMPDIR="+t.TempDir()) // a player that is killed leaves its folder of openings
	p.lines = launch(t, command)
	p.process = command.Process
	return p
}

// press waits for the window, and types a key in it.
func (p *player) press(key string) {
	p.t.Helper()
	p.xdotool("key --window 0 " + key)
}

// point moves the pointer to a share of the way across part of the layout. The window fills the screen.
func (p *player) point(r ui.Rect, across float64) {
	p.t.Helper()
	p.xdotool(fmt.Sprintf("mousemove %.0f %.0f", (r.X+across*r.W)*layout.Zoom, (r.Y+r.H/2)*layout.Zoom))
}

// drag takes a screenshot after each step, so that the player has seen it before the next.
func (p *player) drag(r ui.Rect, from, to float64) {
	p.t.Helper()
	seen := func(cli.Figures) bool { return true }
	p.point(r, from)
	p.xdotool("mousedown 1")
	p.await("the press", seen)
	p.point(r, to)
	p.xdotool("mouseup 1")
	p.await("the release", seen)
}

func (p *player) xdotool(command string) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.t.Context(), patience)
	defer cancel()
	script := "search --sync --onlyvisible --name pagodacast windowfocus --sync " + command
	if output, err := exec.CommandContext(ctx, "xdotool", strings.Fields(script)...).CombinedOutput(); err != nil {
		p.t.Fatalf("xdotool: %v\n%s", err, output)
	}
}

// read takes the next screenshot that the player saves.
func (p *player) read() (shot screenshot) {
	p.t.Helper()
	if err := json.Unmarshal([]byte(nextLine(p.t, p.lines)), &shot.Figures); err != nil {
		p.t.Fatal(err)
	}
	file, err := os.Open(p.path)
	if err != nil {
		p.t.Fatal(err)
	}
	defer file.Close()
	if shot.Image, err = png.Decode(file); err != nil {
		p.t.Fatal(err)
	}
	return shot
}

// await takes screenshots until one has the figures wanted.
func (p *player) await(what string, wanted func(cli.Figures) bool) screenshot {
	p.t.Helper()
	return p.awaitShot(what, func(shot screenshot) bool { return wanted(shot.Figures) })
}

func (p *player) awaitShot(what string, wanted func(screenshot) bool) (shot screenshot) {
	p.t.Helper()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(200 * time.Millisecond) {
		p.press("s")
		if shot = p.read(); wanted(shot) {
			return shot
		}
	}
	p.t.Fatalf("waited for %s; last saw %+v", what, shot.Figures)
	return shot
}

// decoder waits for the player's ffmpeg, and returns its process id.
func (p *player) decoder() (id int) {
	p.t.Helper()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		paths, _ := filepath.Glob("/proc/[0-9]*/stat")
		for _, path := range paths {
			id, _ = strconv.Atoi(filepath.Base(filepath.Dir(path)))
			if parent, running := ffmpegParent(id); running && parent == p.process.Pid {
				return id
			}
		}
	}
	p.t.Fatal("the player has no ffmpeg")
	return 0
}

// ffmpegParent reports whether a process is a running ffmpeg, and whose.
func ffmpegParent(id int) (parent int, running bool) {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", id))
	fields := strings.Fields(string(stat))
	if len(fields) < 4 || fields[1] != "(ffmpeg)" || fields[2] == "Z" {
		return 0, false
	}
	parent, err := strconv.Atoi(fields[3])
	return parent, err == nil
}
