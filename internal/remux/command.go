package remux

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/pagodacast/pagodacast/internal/child"
)

// input gives the options that open src and nothing else: no network, and no
// playlist that names other files. "file:" stops a dash or colon from being syntax.
func input(src string) []string {
	return []string{
		"-v", "error", "-protocol_whitelist", "file",
		"-format_whitelist", "mov,matroska,mpeg,mpegts,avi,flv,ogg,asf", "-i", "file:" + src,
	}
}

// run returns a tool's output, or an error of one line with its first complaint.
func run(ctx context.Context, tool string, args []string) ([]byte, error) {
	var complaints head
	cmd := child.Command(ctx, tool, args...)
	cmd.Stderr = &complaints
	cmd.WaitDelay = time.Second
	out, err := cmd.Output()
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		first, _, _ := strings.Cut(string(complaints), "\n")
		return nil, fmt.Errorf("%s failed (%w): %q", tool, err, logPrefix.ReplaceAllString(strings.TrimSpace(first), ""))
	}
	if cutShort.Match(complaints) {
		return nil, errors.New("the file is cut short: fetch it again, or wait until it is complete")
	}
	return out, nil
}

var (
	logPrefix = regexp.MustCompile(`^\[[^]]*\] `)
	// ffmpeg says this of half an MP4 or Matroska file, and then exits with success.
	cutShort = regexp.MustCompile(`: partial file|\] File ended prematurely`)
)

// head keeps the start of what is written to it: a damaged film draws endless complaints.
type head []byte

func (h *head) Write(p []byte) (int, error) {
	const keep = 64 << 10
	*h = append(*h, p[:min(len(p), keep-len(*h))]...)
	return len(p), nil
}

// advice is a shell command that converts src to a transport stream beside it.
func advice(src string, codecs ...string) string {
	stem, extension := strings.TrimSuffix(src, filepath.Ext(src)), ".ts"
	if strings.EqualFold(stem+extension, src) {
		extension = ".remuxed.ts"
	}
	words := slices.Concat(
		[]string{"ffmpeg", "-fflags", "+genpts", "-i", "file:" + src, "-map", "0:V:0?", "-map", "0:a?"},
		codecs, []string{"-f", "mpegts", "file:" + stem + extension})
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
