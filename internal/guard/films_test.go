package guard

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

// Every film here is the title "film", alone in its folder.

// noiseFilm is opaque bytes, to be served with --bitrate.
func noiseFilm(t *testing.T, size int) (path, content string) {
	bytes := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(bytes) // never fails
	return write(t, "film.bin", string(bytes)), string(bytes)
}

// shortFilm plays for two seconds under shortFilmFlags, whose margin is longer than a busy machine keeps a process waiting.
func shortFilm(t *testing.T) (path, content string) { return noiseFilm(t, 200_000) }

const shortFilmFlags = "--bitrate 800k --channels 3 --margin 1s "

// filmWithOpening plays for four seconds under preloadFlags. The planner lengthens its opening to three, for the margin.
func filmWithOpening(t *testing.T) (path, content string) { return noiseFilm(t, 400_000) }

const preloadFlags = shortFilmFlags + "--preload 1s --loss 0"

// clipFilm has ffmpeg write the built-in clip, over and over, to a file with this extension.
// The options must say with -t where to stop.
func clipFilm(t *testing.T, host *nettest.Host, extension, options string) (path string) {
	t.Helper()
	source := write(t, "clip.ts", string(clip.Bytes()))
	path = filepath.Join(t.TempDir(), "film"+extension)
	args := append([]string{source}, strings.Fields(options)...)
	start(t, host, nettest.Tool(t, "ffmpeg"), "-v error -stream_loop -1 -i", append(args, path)...).output()
	return path
}

const heading = "A film to keep"

// addSidecars gives a film a poster and a heading.
func addSidecars(t *testing.T, film string) {
	t.Helper()
	stem := strings.TrimSuffix(film, filepath.Ext(film))
	must(t, os.WriteFile(stem+"-poster.jpg", clip.Describe().Poster, 0o600))
	must(t, os.WriteFile(stem+".nfo", []byte("<movie><title>"+heading+"</title></movie>"), 0o600))
}
