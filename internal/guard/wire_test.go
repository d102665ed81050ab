package guard

import (
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// checkWire has each version's box play from the other's head-end.
func checkWire(t *testing.T, today version) {
	for name, c := range map[string]struct {
		serve, recv string
		sealed      bool
		loss        float64
		counter     string // shows that the viewing went the way that the case is named for
		newFlags    bool   // the release's head-end lacks them
	}{
		"plain":             {counter: "packets"},
		"late joins":        {serve: "--scheme gdb3", counter: "packets"},
		"parity":            {serve: "--loss 10%", loss: 0.1, counter: "recovered"},
		"sealed":            {sealed: true, counter: "packets"},
		"many fragments":    {serve: "--channels 64 --bandwidth 3", counter: "packets"},
		"narrow path":       {serve: "--channels 24 --bandwidth 3 --mtu 576 --http :8080", recv: "--instant", sealed: true, newFlags: true, counter: "repaired_bytes"},
		"repair":            {serve: "--http :8080", recv: "--instant", counter: "repaired_bytes"},
		"sealed repair":     {serve: "--http :8080", recv: "--instant", sealed: true, counter: "repaired_bytes"},
		"on demand":         {serve: "--http :8080 --on-demand", recv: "--no-repair", counter: "packets"},
		"sealed, on demand": {serve: "--http :8080 --on-demand", recv: "--no-repair", sealed: true, counter: "packets"},
	} {
		for headEnd, box := range map[version]version{release: today, today: release} {
			if headEnd == release && c.newFlags {
				continue
			}
			t.Run(name+" from "+headEnd.name, func(t *testing.T) {
				t.Parallel()
				host := nettest.NewHost(t)
				var key []string
				if c.sealed {
					key = []string{"--key-file", headEnd.newKeyFile(t, host)}
				}
				if c.loss > 0 {
					host.Lose(c.loss)
				}
				film, content := shortFilm(t)
				headEnd.serve(t, host, shortFilmFlags+c.serve, append(key, film)...)
				viewing := box.tuneIn(t, host, c.recv, key...)
				viewing.gets(content)
				viewing.counted(c.counter)
			})
		}
	}
}
