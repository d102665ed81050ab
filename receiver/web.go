package receiver

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	requestTimeout = 3 * time.Second
	maxRedirects   = 5
	firstBackoff   = 100 * time.Millisecond
	lastBackoff    = 5 * time.Second
	// longBackoff follows a refusal that only an operator can cure.
	longBackoff = time.Minute
)

// web makes a stream's HTTP requests, and only to hosts that are allowed.
type web struct {
	transport http.RoundTripper
	own       *http.Transport // to be closed, if transport is not the caller's
	hosts     []string
	key       Key
}

func newWeb(c Config) *web {
	w := &web{transport: c.Transport, hosts: slices.Clone(c.RepairHosts), key: c.Key}
	if w.transport == nil {
		w.own = &http.Transport{MaxIdleConnsPerHost: maxFetches + 1, IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: 64 << 10}
		w.transport = w.own
	}
	return w
}

func (w *web) close() {
	if w.own != nil {
		w.own.CloseIdleConnections()
	}
}

// useURLs takes up the repair and on-demand URLs of the stream's title.
func (s *Stream) useURLs() error {
	t := s.title
	s.repair.source, s.repair.backoff = nil, backoff{}
	s.repair.replan()
	s.demand = backoff{}
	s.forgetLeases()
	s.repair.lead = repairLead + time.Duration(s.random.Int64N(int64(repairBatch)))
	if t.a.RepairURL != "" && !s.config.NoRepair {
		if err := s.web.allow(t.a.RepairURL, t); err != nil {
			s.config.Logger.Warn("playing without repair", "error", err)
		} else {
			s.repair.source = &repairSource{web: s.web, title: t, key: s.config.Key}
		}
	}
	if t.a.DemandURL != "" {
		if err := s.web.allow(t.a.DemandURL, t); err != nil {
			return fmt.Errorf("%w: it is sent only on demand, and %w", ErrInvalidTitle, err)
		}
	}
	return nil
}

func (w *web) allow(address string, t Title) error {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return fmt.Errorf("%q is not an HTTP URL", address)
	}
	if addr, err := netip.ParseAddr(u.Hostname()); err == nil && addr == t.sender {
		return nil
	}
	if slices.ContainsFunc(w.hosts, func(host string) bool {
		return strings.EqualFold(host, u.Hostname()) || strings.EqualFold(host, u.Host)
	}) {
		return nil
	}
	return fmt.Errorf("host %q is not the title's sender; allow it as a repair host if you trust it", u.Host)
}

// do sends a request about a title. With a key it proves the request's subject.
func (w *web) do(request *http.Request, t Title, subject string) (*http.Response, error) {
	request.Header.Set("Accept-Encoding", "identity")
	if !w.key.IsZero() {
		request.Header.Set("Authorization", wire.Proof(w.key, t.a.SHA256, subject))
	}
	client := http.Client{Transport: w.transport, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		err := w.allow(next.URL.String(), t)
		if err == nil && len(via) > maxRedirects {
			err = errors.New("too many redirects")
		}
		if err != nil {
			return &webError{err, longBackoff}
		}
		return nil
	}}
	return client.Do(request)
}

// webError is a failed request that says how long to stay away.
type webError struct {
	error
	retryAfter time.Duration
}

func statusError(response *http.Response) error {
	failure := &webError{error: fmt.Errorf("the server answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))}
	if code := response.StatusCode; code < 500 && code != http.StatusTooManyRequests && code != http.StatusRequestTimeout {
		failure.retryAfter = longBackoff
	} else if seconds, err := strconv.Atoi(response.Header.Get("Retry-After")); err == nil {
		failure.retryAfter = time.Duration(min(max(seconds, 0), int(longBackoff.Seconds()))) * time.Second
	}
	return failure
}

// backoff spaces out retries, at random so that boxes that failed together do not return together.
type backoff struct {
	failures int
	retryAt  time.Duration
	cause    error // of the last failure
}

func (b *backoff) fail(now time.Duration, err error, random *rand.Rand) {
	pause := min(firstBackoff<<min(b.failures, 10), lastBackoff)
	if refusal, ok := errors.AsType[*webError](err); ok {
		pause = max(pause, refusal.retryAfter)
	}
	b.failures, b.cause = b.failures+1, err
	b.retryAt = max(b.retryAt, now+pause+time.Duration(random.Int64N(int64(min(pause, longBackoff)))))
}
