package web

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/backoff"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
	"github.com/pagodacast/pagodacast/receiver/internal/repair"
)

// handled is a transport that calls a handler, and opens no connection.
type handled http.HandlerFunc

func (h handled) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	h(w, r)
	return w.Result(), r.Context().Err()
}

func answering(status int, body []byte, headers ...string) handled {
	return func(w http.ResponseWriter, _ *http.Request) {
		for i := 0; i < len(headers); i += 2 {
			w.Header().Set(headers[i], headers[i+1])
		}
		w.WriteHeader(status)
		_, _ = w.Write(body)
	}
}

func serving(file []byte) handled {
	return func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(file))
	}
}

func servedTitle() catalog.Entry {
	title := parttest.Title()
	title.RepairURL = "http://192.0.2.1/film"
	title.DemandURL = "http://192.0.2.1/demand"
	title.GuideURL = "http://192.0.2.1/guide"
	return title
}

// fetch asks for the data packets first to end-1, and joins them.
func fetch(t *testing.T, c *Client, title catalog.Entry, first, end int) ([]byte, error) {
	t.Helper()
	defer c.Close()
	source, err := c.Source(title)
	if err != nil {
		t.Fatal(err)
	}
	payloads, err := source.Fetch(t.Context(), repair.Range{First: first, End: end}, nil, 0)
	if err == nil && len(payloads) != end-first {
		t.Errorf("it gave %d packets, want %d", len(payloads), end-first)
	}
	return bytes.Join(payloads, nil), err
}

func TestOnlyTheSenderAndTheNamedHostsAreAllowed(t *testing.T) {
	c := NewClient(answering(http.StatusOK, nil), []string{"cdn.example", "mirror.example:8080"}, wire.Key{})
	for address, want := range map[string]bool{
		"http://192.0.2.1/film":           true,
		"https://192.0.2.1:8443/film":     true,
		"http://CDN.example:81/film":      true,
		"http://mirror.example:8080/film": true,
		"http://mirror.example:8081/film": false,
		"http://192.0.2.2/film":           false,
		"http://other.example/film":       false,
		"http://192.0.2.1@other.example/": false,
		"ftp://192.0.2.1/film":            false,
		"http:///film":                    false,
		"http://%zz":                      false,
		"":                                false,
	} {
		if err := c.Allow(address, parttest.Title().Sender); (err == nil) != want {
			t.Errorf("%q gives %v", address, err)
		}
	}
}

func TestRedirectsAreFollowedOnlyToAllowedHostsAndNotForEver(t *testing.T) {
	for location, want := range map[string]string{
		"http://cdn.example/copy":   "",
		"http://other.example/copy": "not the title's sender",
		"http://192.0.2.1/film":     "too many redirects",
	} {
		requests := 0
		server := handled(func(w http.ResponseWriter, r *http.Request) {
			requests++
			if r.URL.Path == "/copy" || requests > 20 {
				serving(parttest.Bytes(0, parttest.Packets))(w, r)
			} else {
				http.Redirect(w, r, location, http.StatusFound)
			}
		})

		_, err := fetch(t, NewClient(server, []string{"cdn.example"}, wire.Key{}), servedTitle(), 0, 1)
		if want == "" && err != nil {
			t.Errorf("%s: %v", location, err)
		}
		if want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s gives %v, want %q", location, err, want)
		}
	}
}

func TestOnlyAReplyThatHoldsTheRangeIsUsed(t *testing.T) {
	// Packets 10 and 11 are bytes 40 to 47 of 400. Every body is long enough, so only the headers can tell.
	file := parttest.Bytes(0, parttest.Packets)
	partial := func(from int, contentRange string) handled {
		return answering(http.StatusPartialContent, file[from:], "Content-Range", contentRange)
	}
	for name, c := range map[string]struct {
		server handled
		used   bool
	}{
		"the range":               {partial(40, "bytes 40-47/400"), true},
		"more than the range":     {partial(0, "bytes 0-399/400"), true},
		"with no total":           {partial(40, "bytes 40-47/*"), true},
		"the whole file":          {answering(http.StatusOK, file, "Content-Length", "400"), true},
		"one that starts late":    {partial(41, "bytes 41-399/400"), false},
		"one that ends early":     {partial(40, "bytes 40-46/400"), false},
		"one that starts below 0": {partial(0, "bytes -4-399/400"), false},
		"one of a longer file":    {partial(40, "bytes 40-47/401"), false},
		"with no Content-Range":   {partial(0, ""), false},
		"a page":                  {answering(http.StatusOK, file[1:], "Content-Length", "399"), false},
		"a body that breaks off":  {answering(http.StatusPartialContent, file[40:47], "Content-Range", "bytes 40-47/400"), false},
	} {
		got, err := fetch(t, NewClient(c.server, nil, wire.Key{}), servedTitle(), 10, 12)
		if (err == nil) != c.used {
			t.Errorf("%s gives %v", name, err)
		}
		if err == nil && !bytes.Equal(got, parttest.Bytes(10, 12)) {
			t.Errorf("%s gives the bytes %x", name, got)
		}
	}
}

func TestEachSealedPacketIsOpenedAndBoundToItsPlace(t *testing.T) {
	key, _ := wire.ParseKey(wire.NewKeyText())
	title := servedTitle()
	title.Sealed = true
	seal := wire.RepairSeal(key, title.SHA256)
	var sealed [][]byte
	for packet := range parttest.Packets {
		sealed = append(sealed, seal.Append(nil, parttest.Payload(packet), wire.RepairContext(packet)))
	}

	got, err := fetch(t, NewClient(serving(bytes.Join(sealed, nil)), nil, key), title, 97, 100)
	if err != nil || !bytes.Equal(got, parttest.Bytes(97, 100)) {
		t.Errorf("it gives %x, and %v", got, err)
	}

	sealed[97], sealed[98] = sealed[98], sealed[97]
	if _, err := fetch(t, NewClient(serving(bytes.Join(sealed, nil)), nil, key), title, 97, 100); err == nil {
		t.Error("packets in each other's places were taken")
	}
}

func TestAFileIsComparedOnceTheBroadcastHasBroughtASample(t *testing.T) {
	source, err := NewClient(serving(parttest.Bytes(1, parttest.Packets+1)), nil, wire.Key{}).Source(servedTitle())
	if err != nil {
		t.Fatal(err)
	}
	wanted := repair.Range{First: 10, End: 12}
	if _, err := source.Fetch(t.Context(), wanted, nil, 0); err != nil {
		t.Fatalf("with nothing to compare: %v", err)
	}
	if _, err := source.Fetch(t.Context(), wanted, []repair.Sample{{Packet: 3, Payload: parttest.Payload(3)}}, 0); err == nil {
		t.Error("a file that differs from the broadcast was used")
	}
}

func TestOnlyTheAnnouncedGuideIsTaken(t *testing.T) {
	title := servedTitle()
	poster := []byte("the poster")
	part := wire.DescribePart(wire.PartPoster, poster)
	key, _ := wire.ParseKey(wire.NewKeyText())
	sealed := wire.RepairSeal(key, title.SHA256).Append(nil, poster, part.SHA256[:])
	for name, c := range map[string]struct {
		key    wire.Key
		server handled
		taken  bool
	}{
		"the poster":        {server: answering(http.StatusOK, poster), taken: true},
		"the sealed poster": {key: key, server: answering(http.StatusOK, sealed), taken: true},
		"another poster":    {server: answering(http.StatusOK, bytes.ToUpper(poster))},
		"half of it":        {server: answering(http.StatusOK, poster[:5])},
		"an error":          {server: answering(http.StatusNotFound, poster)},
	} {
		got, err := NewClient(c.server, nil, c.key).GuidePart(t.Context(), title, part)
		if (err == nil) != c.taken {
			t.Errorf("%s gives %v", name, err)
		}
		if c.taken && !bytes.Equal(got, poster) {
			t.Errorf("%s gives %q", name, got)
		}
	}
}

func TestOnlyTheListedAnnouncementIsTaken(t *testing.T) {
	title, other := parttest.Title(), parttest.Title()
	other.Scheme = "another"
	listing := wire.Listing{Name: title.Name, Revision: wire.Revision(title.Marshal())}
	line := catalog.Line{Listing: listing, Sender: title.Sender, URL: "http://" + title.Sender.String()}

	for body, taken := range map[string]bool{string(title.Marshal()): true, string(other.Marshal()): false, "<html>": false} {
		got, err := NewClient(answering(http.StatusOK, []byte(body)), nil, wire.Key{}).Announcement(t.Context(), line)
		if (err == nil) != taken || (taken && got.SHA256 != title.SHA256) {
			t.Errorf("%.20q gives %v", body, err)
		}
	}
}

func TestALeaseIsGrantedOnlyByTheHeadEndsAnswer(t *testing.T) {
	leases := []wire.Lease{{Group: 1, For: time.Minute}}
	for status, granted := range map[int]bool{http.StatusNoContent: true, http.StatusOK: false, http.StatusNotFound: false} {
		var asked []byte
		server := handled(func(w http.ResponseWriter, r *http.Request) {
			asked, _ = io.ReadAll(r.Body)
			w.WriteHeader(status)
		})

		if err := NewClient(server, nil, wire.Key{}).Lease(t.Context(), servedTitle(), leases); (err == nil) != granted {
			t.Errorf("status %d gives %v", status, err)
		}
		if string(asked) != wire.FormatLeases(leases) {
			t.Errorf("it asked for %q", asked)
		}
	}
}

func TestOnlyALastingRefusalKeepsABoxAwayForLong(t *testing.T) {
	for status, refusal := range map[int]bool{400: true, 403: true, 404: true, 408: false, 429: false, 500: false, 503: false} {
		_, err := fetch(t, NewClient(answering(status, nil), nil, wire.Key{}), servedTitle(), 0, 1)
		var failures backoff.Backoff
		random := rand.New(rand.NewPCG(1, 2))
		failures.Fail(0, err, random)
		failures.Fail(time.Hour, err, random)
		if pause := failures.RetryAt - time.Hour; (pause >= backoff.Long) != refusal {
			t.Errorf("after an hour of status %d it stays away for %v", status, pause)
		}
	}
}

func TestAServerThatNeverAnswersIsGivenUpInSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		title := servedTitle()
		c := NewClient(handled(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }), nil, wire.Key{})
		for name, request := range map[string]func() error{
			"repair": func() error { _, err := fetch(t, c, title, 0, 1); return err },
			"guide":  func() error { _, err := c.GuidePart(t.Context(), title, wire.GuidePart{}); return err },
			"lease":  func() error { return c.Lease(t.Context(), title, nil) },
		} {
			began := time.Now()
			if err := request(); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("%s: %v", name, err)
			}
			if took := time.Since(began); took < time.Second || took > 10*time.Second {
				t.Errorf("%s: it gave up after %v", name, took)
			}
		}
	})
}
