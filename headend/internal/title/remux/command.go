package remux

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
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

// run starts a tool and hands its standard output to read, which must take all of
// it or fail. If the tool fails, the error is one line with the first error that it logged.
func run(ctx context.Context, tool string, args []string, read func(io.Reader) error) error {
	running, stop := context.WithCancel(ctx)
	defer stop()

	var stderr prefixBuffer
	cmd := child.Command(running, tool, args...)
	cmd.Stderr = &stderr
	cmd.WaitDelay = time.Second
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return cmp.Or(ctx.Err(), err)
	}

	// Output that ends early is the tool's fault, so its own error says more.
	readErr := read(stdout)
	readerGaveUp := readErr != nil && !errors.Is(readErr, io.ErrUnexpectedEOF)
	if readerGaveUp {
		stop()
	}

	err = cmd.Wait()
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case readerGaveUp:
		return readErr
	case cutShort.Match(stderr):
		return errors.New("the file is cut short: fetch it again, or wait until it is complete")
	case err == nil:
		return readErr
	case !cmd.ProcessState.Exited() || cmd.ProcessState.ExitCode() == interrupted:
		return fmt.Errorf("%s was stopped (%w); try again", tool, err)
	}

	firstLine, _, _ := strings.Cut(string(stderr), "\n")
	message := logPrefix.ReplaceAllString(strings.TrimSpace(firstLine), "")
	return fmt.Errorf("%s %w (%w): %q", tool, errTool, err, message)
}

// output runs a tool whose standard output is small, and returns all of it.
func output(ctx context.Context, tool string, args []string) (out []byte, err error) {
	err = run(ctx, tool, args, func(r io.Reader) (err error) {
		out, err = io.ReadAll(r)
		return err
	})
	return out, err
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

var (
	logPrefix = regexp.MustCompile(`^\[[^]]*\] `)
	// ffmpeg says this of half an MP4 or Matroska file, and then exits with success.
	cutShort = regexp.MustCompile(`: partial file|\] File ended prematurely`)
)

// prefixBuffer keeps the first 64 KiB written to it and discards the rest. ffmpeg
// logs errors without end for a damaged film.
type prefixBuffer []byte

func (b *prefixBuffer) Write(p []byte) (int, error) {
	const keep = 64 << 10
	room := keep - len(*b)
	*b = append(*b, p[:min(len(p), room)]...)
	return len(p), nil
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
