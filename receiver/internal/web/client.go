// Package web makes a viewing's HTTP requests, for repair, leases and guides, and
// only to hosts that are allowed. Its calls block, so they run outside the stream's lock.
package web

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/backoff"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/repair"
)

const (
	requestTimeout = 3 * time.Second
	maxRedirects   = 5
)

// Client may be used from any goroutine.
type Client struct {
	transport http.RoundTripper
	own       *http.Transport // to be closed, if transport is not the caller's
	hosts     []string
	key       wire.Key
	// broken says that a request got no whole reply, so the connections that are kept may be dead.
	broken atomic.Bool
}

// NewClient allows hosts besides a title's sender. With a nil transport it makes its own.
func NewClient(transport http.RoundTripper, hosts []string, key wire.Key) *Client {
	c := &Client{transport: transport, hosts: slices.Clone(hosts), key: key}
	if transport == nil {
		c.own = &http.Transport{MaxIdleConnsPerHost: repair.MaxFetches + 1, IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: 64 << 10}
		c.transport = c.own
	}
	return c
}

// Close ends the idle connections of the client's own transport.
func (c *Client) Close() {
	if c.own != nil {
		c.own.CloseIdleConnections()
	}
}

// Allow says why a URL in a title from that sender may not be asked, or nil.
func (c *Client) Allow(address string, sender netip.Addr) error {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return fmt.Errorf("%q is not an HTTP URL", address)
	}
	if addr, err := netip.ParseAddr(u.Hostname()); err == nil && addr == sender {
		return nil
	}
	if slices.ContainsFunc(c.hosts, func(host string) bool {
		return strings.EqualFold(host, u.Hostname()) || strings.EqualFold(host, u.Host)
	}) {
		return nil
	}
	return fmt.Errorf("host %q is not the title's sender; allow it as a repair host if you trust it", u.Host)
}

// Lease asks an on-demand head-end to send groups of a title.
func (c *Client) Lease(ctx context.Context, t catalog.Entry, leases []wire.Lease) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	body := wire.FormatLeases(leases)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, t.DemandURL, strings.NewReader(body))
	if err != nil {
		return err
	}
	response, err := c.do(request, t, body)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusNoContent {
		return statusError(response)
	}
	return nil
}

// GuidePart fetches a part of a title's guide, and checks it.
func (c *Client) GuidePart(ctx context.Context, t catalog.Entry, part wire.GuidePart) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, t.GuideURL+"/"+part.SHA256.String(), nil)
	if err != nil {
		return nil, err
	}
	response, err := c.do(request, t, part.SHA256.String())
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, statusError(response)
	}
	seal := wire.RepairSeal(c.key, t.SHA256)
	body := make([]byte, part.Size+seal.Overhead())
	if _, err := io.ReadFull(response.Body, body); err != nil {
		return nil, err
	}
	if body, err = seal.Open(body, part.SHA256[:]); err != nil || !part.Holds(body) {
		return nil, errors.New("the server sent another guide than the one announced")
	}
	return body, nil
}

// do sends a request about a title. With a key it proves the request's subject.
func (c *Client) do(request *http.Request, t catalog.Entry, subject string) (*http.Response, error) {
	request.Header.Set("Accept-Encoding", "identity")
	if !c.key.IsZero() {
		request.Header.Set("Authorization", wire.Proof(c.key, t.SHA256, subject))
	}
	client := http.Client{Transport: c.transport, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		err := c.Allow(next.URL.String(), t.Sender)
		if err == nil && len(via) > maxRedirects {
			err = errors.New("too many redirects")
		}
		if err != nil {
			return backoff.Refusal(err)
		}
		return nil
	}}
	// A box whose address has changed is not told, and HTTP/2 would go on using the dead connection.
	if c.broken.Swap(false) {
		client.CloseIdleConnections()
	}
	response, err := client.Do(request)
	if err != nil {
		c.broken.Store(true)
	}
	return response, err
}

func statusError(response *http.Response) error {
	code := response.StatusCode
	err := fmt.Errorf("the server answered %d %s", code, http.StatusText(code))
	if pause, asked := retryAfter(response.Header); asked {
		return backoff.AtLeast(pause, err)
	}
	if code < 500 && code != http.StatusTooManyRequests && code != http.StatusRequestTimeout {
		return backoff.Refusal(err)
	}
	return err
}

// retryAfter reads seconds or a date. A box's clock may be far out, so a date counts from the server's own.
func retryAfter(header http.Header) (pause time.Duration, asked bool) {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second, true
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0, false
	}
	if now, err := http.ParseTime(header.Get("Date")); err == nil {
		return until.Sub(now), true
	}
	return time.Until(until), true
}
