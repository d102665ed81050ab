package child

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// runScript runs a job whose program is a shell script, and takes all its output.
func runScript(t *testing.T, job Job, script string) (output []byte, err error) {
	t.Helper()
	job.Name = nettest.Tool(t, "sh")
	job.Args = []string{"-c", script}
	process, err := Start(t.Context(), job)
	if err != nil {
		t.Fatal(err)
	}
	defer time.AfterFunc(nettest.HangTimeout, process.Stop).Stop()

	output, _ = io.ReadAll(process)
	return output, process.Wait()
}

func TestAChildWithoutProgressIsStopped(t *testing.T) {
	for name, script := range map[string]string{
		"silent":             "sleep 600",
		"logging":            "while :; do echo again >&2; done",
		"with output closed": "exec >&-; sleep 600",
	} {
		t.Run(name, func(t *testing.T) {
			if _, err := runScript(t, Job{Patience: 120 * time.Millisecond}, script); !errors.Is(err, ErrStuck) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestEndlessOutputIsStopped(t *testing.T) {
	const limit = 1 << 20
	output, err := runScript(t, Job{Patience: time.Hour, MaxOutput: limit}, "yes")
	if !errors.Is(err, ErrTooMuch) {
		t.Errorf("got %v", err)
	}
	if len(output) > limit {
		t.Errorf("%d bytes were handed on", len(output))
	}
}

func TestAFileThatGrowsTooLargeIsStopped(t *testing.T) {
	folder := t.TempDir()
	job := Job{Dir: folder, Patience: 6 * time.Second, OutputFile: filepath.Join(folder, "out"), MaxOutput: 10}
	if _, err := runScript(t, job, "while :; do echo more >>out; sleep 0.05; done"); !errors.Is(err, ErrTooMuch) {
		t.Errorf("got %v", err)
	}
}

func TestWhatAScriptStartedEndsWithIt(t *testing.T) {
	if _, err := os.Stat("/proc/self/stat"); err != nil {
		t.Skip("it needs Linux")
	}

	var pid string
	job := Job{Patience: time.Hour, MaxOutput: 1, Log: func(line string) { pid = line }}
	_, _ = runScript(t, job, "sleep 600 & echo $! >&2; echo too much; wait")
	if _, err := strconv.Atoi(pid); err != nil {
		t.Fatal(err)
	}
	nettest.Eventually(t, "the script's child to end", func() bool {
		stat, err := os.ReadFile("/proc/" + pid + "/stat")
		return err != nil || strings.Contains(string(stat), ") Z")
	})
}

func TestReadsAreCounted(t *testing.T) {
	if _, err := os.ReadFile("/proc/self/io"); err != nil {
		t.Skip("the kernel does not count them")
	}
	if bytesRead(os.Getpid()) == 0 {
		t.Error("this process is said to have read nothing")
	}
}

func TestWhenPatienceRunsOut(t *testing.T) {
	const never, inputSize = 0, 1 << 30
	for name, c := range map[string]struct {
		at   func(check int64) activity
		want int64
	}{
		"idle":             {func(int64) activity { return activity{} }, checks},
		"a slow transcode": {func(n int64) activity { return activity{exchanged: n / (checks - 1)} }, never},
		"a slow disk":      {func(n int64) activity { return activity{read: n / (checks - 1)} }, never},
		"a slow reader":    {func(int64) activity { return activity{resting: true} }, never},
		"a hung disk":      {func(int64) activity { return activity{onDisk: true} }, diskPatience * checks},
		"reading in vain":  {func(n int64) activity { return activity{read: n * inputSize} }, 4 + checks},
		"reading to write": {func(n int64) activity { return activity{read: n * inputSize, exchanged: n / (checks + 2)} }, never},
	} {
		dog := watchdog{inputSize: inputSize}
		var got int64
		for n := int64(1); n < 100*checks && got == never; n++ {
			if dog.check(c.at(n)) {
				got = n
			}
		}
		if got != c.want {
			t.Errorf("%s: stopped at check %d, want %d", name, got, c.want)
		}
	}
}

func TestTheLogComesInShortLinesWithoutAddresses(t *testing.T) {
	var got []string
	log := lineWriter{emit: func(line string) { got = append(got, line) }}
	for _, text := range []string{
		"[mov,mp4 @ 0x55d0c8a4f740] moov atom", " not found\r\n\n",
		"[vist#0:0/h264 @ 000001f3a2c0] [dec:h264 @ 0x8a4f740] 0x00 at pos 7\n",
		strings.Repeat("x", 1<<20), "\nno end",
	} {
		_, _ = log.Write([]byte(text))
	}
	log.close()

	want := []string{"moov atom not found", "0x00 at pos 7", strings.Repeat("x", longestLine), "no end"}
	if !slices.Equal(got, want) {
		t.Errorf("got %.80q", got)
	}
}
