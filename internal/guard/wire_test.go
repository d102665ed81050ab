package guard

import (
	"path/filepath"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// A wireCase is one way for a box to receive the short film.
type wireCase struct {
	serve, recv string
	sealing     sealing
	// lossy withholds some packets from the box.
	lossy bool
	// counter shows that the viewing went the way that the case is named for.
	counter string
	// headEndSince is the earliest release whose head-end has these flags. Older boxes must play from it all the same.
	headEndSince string
}

const (
	withRepair = "--http :8080 --loss 0"
	onDemand   = "--http :8080 --on-demand"
)

var wireCases = map[string]wireCase{
	"plain":              {counter: "packets"},
	"late joins":         {serve: "--scheme gdb3", counter: "packets"},
	"parity":             {serve: "--loss 10%", lossy: true, counter: "recovered"},
	"many fragments":     {serve: "--channels 64 --bandwidth 3", counter: "packets"},
	"repair":             {serve: withRepair, recv: "--instant", lossy: true, counter: "repaired_bytes"},
	"on demand":          {serve: onDemand, recv: "--no-repair", counter: "packets"},
	"AES":                {sealing: aes, counter: "packets"},
	"AES repair":         {serve: withRepair, recv: "--instant", sealing: aes, lossy: true, counter: "repaired_bytes"},
	"AES on demand":      {serve: onDemand, recv: "--no-repair", sealing: aes, counter: "packets"},
	"ChaCha20":           {sealing: chaCha20, counter: "packets"},
	"ChaCha20 repair":    {serve: withRepair, recv: "--instant", sealing: chaCha20, lossy: true, counter: "repaired_bytes"},
	"ChaCha20 on demand": {serve: onDemand, recv: "--no-repair", sealing: chaCha20, counter: "packets"},
	"narrow path": {
		serve: withRepair + " --channels 24 --bandwidth 3 --mtu 576", recv: "--instant", sealing: aes, lossy: true,
		counter: "repaired_bytes", headEndSince: "0.2.0",
	},
}

// checkWire has each release's box play from today's head-end, and today's box from each release's.
func checkWire(t *testing.T) {
	for name, c := range wireCases {
		bothWays(t, name, c.sealing.since, c.headEndSince, c.check)
	}
	bothWays(t, "guide", "0.2.0", "", checkGuideOnWire)
	bothWays(t, "opening", "0.2.0", "", checkOpeningOnWire)
}

// bothWays runs a check between today's tree and each release since a number, with either as the head-end.
// A release before headEndSince is only the box.
func bothWays(t *testing.T, name, since, headEndSince string, check func(t *testing.T, headEnd, box version)) {
	for _, release := range releasesSince(since) {
		runParallel(t, name+" to "+release.name, func(t *testing.T) { check(t, today, release) })
		if release.atLeast(headEndSince) {
			runParallel(t, name+" from "+release.name, func(t *testing.T) { check(t, release, today) })
		}
	}
}

func (c wireCase) check(t *testing.T, headEnd, box version) {
	host := nettest.NewHost(t)
	if c.lossy {
		withholdSome(host)
	}
	key := headEnd.newKey(t, host, c.sealing)
	film, content := shortFilm(t)
	headEnd.serve(t, host, shortFilmFlags+c.serve, append(key, film)...)

	viewing := box.tuneIn(t, host, c.recv, key...)
	viewing.gets(content)
	viewing.counted(c.counter)
}

// checkGuideOnWire wants the box to read the same guide as a box of the head-end's own version does.
func checkGuideOnWire(t *testing.T, headEnd, box version) {
	host := nettest.NewHost(t)
	film := clipFilm(t, host, ".ts", "-t 6 -c copy")
	addSidecars(t, film)
	headEnd.serve(t, host, "--channels 2", film)

	type details struct {
		Title     string `json:"title"`
		KeyFrames int    `json:"key_frames"`
	}
	readGuide := func(v version) (details, string) {
		poster := filepath.Join(t.TempDir(), "poster.jpg")
		output := v.listen(t, host, "info film --json --poster", poster).output()
		return decode[details](t, output), read(t, poster)
	}
	want, wantPoster := readGuide(headEnd)
	if want.Title != heading || want.KeyFrames == 0 {
		t.Fatalf("the head-end's own box reads %+v, which proves nothing", want)
	}

	got, gotPoster := readGuide(box)
	if got != want {
		t.Errorf("the box reads %+v, want %+v", got, want)
	}
	if gotPoster != wantPoster {
		t.Error("the box reads another poster")
	}
}

// checkOpeningOnWire has the box preload an opening, and then play with none of it on the air.
func checkOpeningOnWire(t *testing.T, headEnd, box version) {
	host := nettest.NewHost(t)
	film, content := filmWithOpening(t)
	announced, _ := box.list(host, headEnd.serve(t, host, preloadFlags, film))
	openings := t.TempDir()
	box.listen(t, host, "preload film --preload-dir", openings).output()

	withholdOpening(t, host, announced)
	box.tuneIn(t, host, "--preload-dir", openings).gets(content)
}
