package landing

import (
	"bytes"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

const s = time.Second

func TestAnIndexIsLookedUp(t *testing.T) {
	index := wire.Index{{Time: 0, Offset: 100}, {Time: 2 * s, Offset: 200}, {Time: 4 * s, Offset: 300}}
	for position, offset := range map[time.Duration]int64{-s: 100, 2*s - 1: 100, 2 * s: 200, time.Hour: 300} {
		if got := At(index, position).Offset; got != offset {
			t.Errorf("%v lands at %d", position, got)
		}
	}
	for _, c := range []struct {
		first, last int64
		from, to    time.Duration
	}{{0, 299, 0, 4*s - 1}, {100, 100, 1, 2*s - 1}, {101, 300, 2 * s, 6 * s}, {201, 299, 0, 0}} {
		if from, to, ok := Within(index, c.first, c.last, 6*s); from != c.from || to != c.to || ok != (c.to > 0) {
			t.Errorf("%+v: %v to %v, %v", c, from, to, ok)
		}
	}
}

func TestOnlyALongStretchFromTheBeginningWouldRestartAFilm(t *testing.T) {
	for name, c := range map[string]struct {
		second, position time.Duration // the first key frame is at zero
		want             bool
	}{
		"in a long stretch":      {31 * s, 11 * s, true},
		"in a long GOP":          {30 * s, 29 * s, false},
		"near the key frame":     {31 * s, 10 * s, false},
		"after an early last":    {2 * s, 100 * s, true},
		"after one that is late": {30 * s, 100 * s, false},
	} {
		if got := Restarts(wire.Index{{}, {Time: c.second}}, c.position, 120*s); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestWhereASearcherLands(t *testing.T) {
	film := clip.Bytes()
	var frames []int64
	_, _ = keyframes.NewScanner(func(f keyframes.Frame) { frames = append(frames, f.Offset) }).Write(film)
	packets := (len(film) + 187) / 188
	title := catalog.Entry{Announcement: wire.Announcement{Size: int64(len(film)), PacketSize: 188, Deadlines: wire.ConstantRate(packets, time.Minute)}}
	middle := frames[len(frames)/2]
	for name, c := range map[string]struct {
		film          []byte
		target, floor int64
		lands         int64
		tables        bool
	}{
		"in the opening":               {film, frames[1] - 188, 0, frames[0], true},
		"further on":                   {film, frames[len(frames)/2+1] - 188, 0, middle, true},
		"the frame is below the floor": {film, middle + 376, middle + 188, frames[len(frames)/2+1], true},
		"no transport stream":          {make([]byte, len(film)), middle, 0, middle, false},
	} {
		searcher := NewSearcher(title)
		var step Step
		for at := searcher.Aim(title.TimeAt(c.target), c.floor); !step.Land; {
			end := min(at+10*188, title.Size)
			if step, at = searcher.Take(c.film[at:end], end), end; step.Seek {
				at = step.Offset
			} else if step.Land && !bytes.Equal(step.Bytes, c.film[step.Offset:end]) {
				t.Errorf("%s: %d bytes are given back from %d to %d", name, len(step.Bytes), step.Offset, end)
			}
		}
		if step.Offset != c.lands || (step.Tables != nil) != c.tables || searcher.Busy() {
			t.Errorf("%s: at %d with %d bytes of tables, want %d", name, step.Offset, len(step.Tables), c.lands)
		}
	}
}
