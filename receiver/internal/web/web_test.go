package web

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
	"github.com/pagodacast/pagodacast/receiver/internal/repair"
)

// mirror is one copy of a file.
type mirror struct {
	tag  string
	data []byte
}

// mirrors answer in turn, and the last answers all that is left.
type mirrors struct {
	turns    []mirror
	requests int
}

func (m *mirrors) RoundTrip(r *http.Request) (*http.Response, error) {
	turn, w := m.turns[min(m.requests, len(m.turns)-1)], httptest.NewRecorder()
	m.requests++
	w.Header().Set("ETag", turn.tag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(turn.data))
	return w.Result(), nil
}

func TestWhichFileIsTrusted(t *testing.T) {
	right := parttest.Bytes(0, parttest.Packets)
	edited := append(parttest.Bytes(0, 50), make([]byte, 50*parttest.PacketSize)...)
	a, b, other := mirror{`"a"`, right}, mirror{`"b"`, right}, mirror{`"c"`, edited}
	broadcast := []repair.Sample{{Packet: 3, Payload: parttest.Payload(3)}, {Packet: 90, Payload: parttest.Payload(90)}}
	for name, c := range map[string]struct {
		turns   []mirror
		samples []repair.Sample
		// Three ranges are asked for, and a letter says how each went.
		outcomes string
		requests int
	}{
		"one file":                       {[]mirror{a}, broadcast, "yyy", 4},
		"a weak tag":                     {[]mirror{a, a, {`W/"a"`, right}}, broadcast, "yyy", 4},
		"a second copy":                  {[]mirror{a, a, b}, broadcast, "yyy", 7},
		"a file that shares its start":   {[]mirror{a, a, other}, broadcast, "ynn", 8},
		"the same, where no group flows": {[]mirror{a, other}, nil, "ynn", 5},
		"one reply from another file":    {[]mirror{a, a, other, a}, broadcast, "yny", 10},
		"the first reply from another":   {[]mirror{other, a}, broadcast, "nyy", 8},
		"two mirrors in turn":            {[]mirror{a, b, a, b, a, b, a, b}, broadcast, "yyy", 8},
		"another file, and then cured":   {[]mirror{{`"c"`, right[1:]}, a}, broadcast, "nyy", 4},
	} {
		title, server := parttest.Title(), &mirrors{turns: c.turns}
		title.RepairURL = "http://192.0.2.1/film"
		source, err := NewClient(server, nil, wire.Key{}).Source(title)
		if err != nil {
			t.Fatal(err)
		}
		outcomes := ""
		for first := 60; first < 66; first += 2 {
			if payloads, err := source.Fetch(t.Context(), repair.Range{First: first, End: first + 2}, c.samples, 0); err != nil {
				outcomes += "n"
			} else if bytes.Equal(bytes.Join(payloads, nil), parttest.Bytes(first, first+2)) {
				outcomes += "y"
			}
		}
		if outcomes != c.outcomes || server.requests != c.requests {
			t.Errorf("%s: %q in %d requests", name, outcomes, server.requests)
		}
	}
}

func TestRetryAfter(t *testing.T) {
	const date = "Tue, 01 Jan 2030 00:00:00 GMT"
	for value, want := range map[string]time.Duration{
		"7": 7 * time.Second, "99999999999999999999": (1<<32 - 1) * time.Second, "Tue, 01 Jan 2030 00:00:09 GMT": 9 * time.Second,
		"Tuesday, 01-Jan-30 00:00:09 GMT": 9 * time.Second, "-1": 0, "soon": 0, "": 0,
	} {
		if got, asked := retryAfter(http.Header{"Retry-After": {value}, "Date": {date}}); got != want || asked != (want != 0) {
			t.Errorf("%q: %v, %v", value, got, asked)
		}
	}
}
