// Package web makes a viewing's HTTP requests, for repair, leases, announcements and guides, and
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

// Client makes the requests of one viewing, or of one look-up of a title or a guide. It may be used from any goroutine.
type Client struct {
	transport http.RoundTripper
	// ownTransport is the transport if the client made it, and so must close it. Otherwise it is nil.
	ownTransport *http.Transport
	hosts        []string
	key          wire.Key
	// broken says that a request got no whole reply, so the connections that are kept may be dead.
	broken atomic.Bool
	// fetched is what TakeFetched has not returned yet.
	fetched atomic.Int64
}

// NewClient allows hosts besides a title's sender. With a nil transport it makes its own.
func NewClient(transport http.RoundTripper, hosts []string, key wire.Key) *Client {
	c := &Client{transport: transport, hosts: slices.Clone(hosts), key: key}
	if transport == nil {
		c.ownTransport = &http.Transport{
			MaxIdleConnsPerHost:    repair.MaxFetches + 1,
			IdleConnTimeout:        30 * time.Second,
			MaxResponseHeaderBytes: 64 << 10,
		}
		c.transport = c.ownTransport
	}
	return c
}

// TakeFetched counts the bytes that repair has received since the last call, with those of replies that are not whole yet.
func (c *Client) TakeFetched() int64 { return c.fetched.Swap(0) }

// Close ends the idle connections of the client's own transport.
func (c *Client) Close() {
	if c.ownTransport != nil {
		c.ownTransport.CloseIdleConnections()
	}
}

// Allow returns nil if a URL in a title from that sender may be asked, and otherwise says why not.
func (c *Client) Allow(address string, sender netip.Addr) error {
	u, err := url.Parse(address)
	if err != nil || !isHTTP(u) {
		return fmt.Errorf("%q is not an HTTP URL", address)
	}

	if addr, err := netip.ParseAddr(u.Hostname()); err == nil && addr == sender {
		return nil
	}
	for _, host := range c.hosts {
		if strings.EqualFold(host, u.Hostname()) || strings.EqualFold(host, u.Host) {
			return nil
		}
	}
	return fmt.Errorf("host %q is not the title's sender; allow it as a repair host if you trust it", u.Host)
}

func isHTTP(u *url.URL) bool {
	return (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != ""
}

// Lease asks an on-demand head-end to send groups of a title.
func (c *Client) Lease(ctx context.Context, title catalog.Entry, leases []wire.Lease) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()

	body := wire.FormatLeases(leases)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, title.DemandURL, strings.NewReader(body))
	if err != nil {
		return err
	}
	response, err := c.do(request, title, body)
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
func (c *Client) GuidePart(ctx context.Context, title catalog.Entry, part wire.GuidePart) ([]byte, error) {
	body, err := c.getSealed(ctx, title.GuideURL+"/"+part.SHA256.String(), title, part.SHA256, part.Size)
	if err == nil && !part.Holds(body) {
		return nil, errOtherBytes
	}
	return body, err
}

// Announcement fetches the announcement of a title in a menu, and checks it.
func (c *Client) Announcement(ctx context.Context, line catalog.Line) (catalog.Entry, error) {
	title := catalog.Entry{Sender: line.Sender, Sealed: !c.key.IsZero(), Revision: line.Revision}
	title.SHA256 = wire.RevisionDigest(line.Revision)
	const longest = wire.MaxFragments * wire.MaxPacketSize
	body, err := c.getSealed(ctx, line.URL+wire.AnnouncementPath(line.Revision), title, title.SHA256, longest)
	if err != nil {
		return catalog.Entry{}, err
	}

	announcement, err := wire.Unmarshal(body)
	if err != nil || wire.Revision(body) != line.Revision || announcement.Name != line.Name {
		return catalog.Entry{}, errOtherBytes
	}
	title.Announcement = *announcement
	return title, nil
}

var errOtherBytes = errors.New("the server sent other bytes than were announced")

// getSealed fetches at most limit bytes about a title that are known by a hash, and unseals them if there is a key.
func (c *Client) getSealed(ctx context.Context, address string, title catalog.Entry, hash wire.Digest, limit int) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()

	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	response, err := c.do(request, title, hash.String())
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, statusError(response)
	}

	seal := wire.RepairSeal(c.key, title.SHA256)
	sealed, err := io.ReadAll(io.LimitReader(response.Body, int64(limit+seal.Overhead())))
	if err != nil {
		return nil, err
	}
	body, err := seal.Open(sealed, hash[:])
	if err != nil {
		return nil, errOtherBytes
	}
	return body, nil
}

// do sends a request about a title. With a key, the request proves that the box holds it. That
// proof is good only for the subject, which is the range, the leases or the part that is asked for.
func (c *Client) do(request *http.Request, title catalog.Entry, subject string) (*http.Response, error) {
	request.Header.Set("Accept-Encoding", "identity")
	if !c.key.IsZero() {
		request.Header.Set("Authorization", wire.Proof(c.key, title.SHA256, subject))
	}
	client := http.Client{
		Transport: c.transport,
		CheckRedirect: func(next *http.Request, via []*http.Request) error {
			return c.allowRedirect(next.URL, len(via), title.Sender)
		},
	}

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

// allowRedirect judges a redirect that comes after that many requests.
func (c *Client) allowRedirect(to *url.URL, requests int, sender netip.Addr) error {
	if err := c.Allow(to.String(), sender); err != nil {
		return backoff.Refusal(err)
	}
	if requests > maxRedirects {
		return backoff.Refusal(errors.New("too many redirects"))
	}
	return nil
}

// statusError describes a reply that is not the one hoped for, and tells package backoff how soon to ask again.
func statusError(response *http.Response) error {
	code := response.StatusCode
	err := fmt.Errorf("the server answered %d %s", code, http.StatusText(code))
	if pause, asked := retryAfter(response.Header); asked {
		return backoff.AtLeast(pause, err)
	}

	temporary := code >= 500 || code == http.StatusTooManyRequests || code == http.StatusRequestTimeout
	if temporary {
		return err
	}
	return backoff.Refusal(err)
}

// retryAfter reads the Retry-After header, which holds seconds or a date. A box's
// clock may be far out, so a date is measured from the reply's Date header if there is one.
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
