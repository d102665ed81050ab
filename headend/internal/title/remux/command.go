package remux

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/pagodacast/pagodacast/internal/child"
)

// input gives the options that make ffmpeg or ffprobe open src and nothing else:
// no network, and no playlist that names other files. The prefix "file:" keeps a
// dash or a colon in the name from being read as syntax.
func input(src string) []string {
	const formats = "mov,matroska,mpeg,mpegts,avi,flv,ogg,asf,mxf,dv,rm,mp3,aac,ac3,eac3,dts,flac,wav,aiff,caf"
	return []string{"-v", "error", "-protocol_whitelist", "file", "-format_whitelist", formats, "-i", "file:" + src}
}

// interrupted is ffmpeg's exit status after a signal that it catches.
const interrupted = 255

// errTool marks a file that ffmpeg or ffprobe gave up on.
var errTool = errors.New("failed")

// patience is how long a tool may go without progress. Tests shorten it.
var patience = time.Minute

// newJob is a run of a tool that reads those files, and may write maxOutput bytes.
func newJob(tool string, args []string, maxOutput int64, inputs ...string) child.Job {
	return child.Job{Name: tool, Args: args, Patience: patience, InputSize: sizeOf(inputs...), MaxOutput: maxOutput}
}

// sizeOf leaves out a file that cannot be found. The tool that opens it will say so.
func sizeOf(paths ...string) (size int64) {
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			size += info.Size()
		}
	}
	return size
}

// run starts a tool and hands its standard output to read, which must take all of
// it or fail. If the tool fails, the error is one line with the first error that it logged.
func run(ctx context.Context, job child.Job, read func(io.Reader) error) error {
	log := toolLog{also: job.Log}
	job.Log = log.add
	process, err := child.Start(ctx, job)
	if err != nil {
		return cmp.Or(ctx.Err(), err)
	}

	// Output that ends early is the tool's fault, so its own error says more.
	readErr := read(process)
	readerGaveUp := readErr != nil && !errors.Is(readErr, io.ErrUnexpectedEOF)
	if readerGaveUp {
		process.Stop()
	}

	err = process.Wait()
	exit, exited := errors.AsType[*exec.ExitError](err)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, child.ErrStuck):
		return fmt.Errorf("%w; see that the film's disk answers, and if it does, export the film again", err)
	case errors.Is(err, child.ErrTooMuch):
		return fmt.Errorf("%w; export the film again, or convert it to MPEG-TS yourself", err)
	case readerGaveUp:
		return readErr
	case log.cutShort:
		return errors.New("the file is cut short: fetch it again, or wait until it is complete")
	case err == nil:
		return readErr
	case !exited || !exit.Exited() || exit.ExitCode() == interrupted:
		return fmt.Errorf("%s was stopped (%w); try again", job.Name, err)
	}
	return fmt.Errorf("%s %w (%w): %q", job.Name, errTool, err, withoutPaths(log.first, job.Args))
}

// output runs a tool whose standard output is small, and returns all of it.
func output(ctx context.Context, job child.Job) (out []byte, err error) {
	err = run(ctx, job, func(r io.Reader) (err error) {
		out, err = io.ReadAll(r)
		return err
	})
	return out, err
}

// toolLog keeps what matters of a tool's log, which for a damaged film has no end.
type toolLog struct {
	also     func(line string) // may be nil
	first    string
	cutShort bool
}

// ffmpeg says this of half an MP4 or Matroska file, and then exits with success.
var cutShort = regexp.MustCompile(`: partial file|^File ended prematurely`)

func (l *toolLog) add(line string) {
	l.first = cmp.Or(l.first, line)
	l.cutShort = l.cutShort || cutShort.MatchString(line)
	if l.also != nil {
		l.also(line)
	}
}

// withoutPaths takes the files that a tool was given out of its message. Most are temporary, and the caller names the film.
func withoutPaths(message string, args []string) string {
	for _, arg := range args {
		if strings.HasPrefix(arg, "file:") {
			message = strings.ReplaceAll(message, arg+": ", "")
			message = strings.ReplaceAll(message, arg, "the file")
		}
	}
	return message
}

// findTools gives ErrNoFFmpeg, with advice for src, unless both tools are there.
func findTools(src string) error {
	for _, tool := range []string{"ffmpeg", "ffprobe"} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("%w: install them, or run this where they are: %s", ErrNoFFmpeg, advice(src))
		}
	}
	return nil
}

// advice is a shell command that converts src to a transport stream beside it.
// It re-encodes, since nothing here can tell whether a copy would play.
func advice(src string) string {
	stem := strings.TrimSuffix(src, filepath.Ext(src))
	extension := ".ts"
	if strings.EqualFold(stem+extension, src) {
		extension = ".remuxed.ts"
	}

	words := slices.Concat(
		[]string{"ffmpeg", "-fflags", "+genpts", "-i", "file:" + src, "-map", "0:V:0?", "-map", "0:a?"},
		[]string{"-vf", evenSides, "-c:v", "libx264", "-pix_fmt", "yuv420p", "-c:a", "aac"},
		[]string{"-f", "mpegts", "file:" + stem + extension})
	for i, word := range words {
		words[i] = shellQuote(word)
	}
	return strings.Join(words, " ")
}

var plainWord = regexp.MustCompile(`^[\w+:./-]+$`)

// shellQuote makes one word of any text, in characters that are safe to print.
func shellQuote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	if utf8.ValidString(word) && !strings.ContainsFunc(word, unicode.IsControl) {
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}

	var escaped strings.Builder
	for _, b := range []byte(word) {
		if b < ' ' || b > '~' || b == '\'' || b == '\\' {
			fmt.Fprintf(&escaped, `\%03o`, b)
		} else {
			escaped.WriteByte(b)
		}
	}
	return "$'" + escaped.String() + "'"
}
