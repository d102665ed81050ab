package web

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/backoff"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/repair"
)

// maxDiscard is how much is read and thrown away from a server that ignores Range.
const maxDiscard = 8 << 20

// Source reads packets from a title's repair URL. For a sealed title the
// resource is every data packet sealed by itself, one after another.
type Source struct {
	client *Client
	title  catalog.Entry

	mu sync.Mutex
	// validator is the ETag or date of the first reply; any other means that the file has changed.
	validator string
	// witnessed says that a fetched packet has matched one from the broadcast.
	witnessed atomic.Bool
}

// Source is where a title's packets can be fetched, or why its repair URL may not be asked.
func (c *Client) Source(t catalog.Entry) (*Source, error) {
	if err := c.Allow(t.RepairURL, t.Sender); err != nil {
		return nil, err
	}
	return &Source{client: c, title: t}, nil
}

// Fetch returns the payloads of the wanted packets, if the server's file agrees with the witness.
func (s *Source) Fetch(ctx context.Context, wanted repair.Range, w repair.Witness) ([][]byte, error) {
	if err := s.compare(ctx, w); err != nil {
		return nil, err
	}
	return s.fetch(ctx, wanted)
}

func changed(how string) error {
	return backoff.AtLeast(cadence.Never, fmt.Errorf("the repair server holds another file (%s); copy the broadcast one there", how))
}

func (s *Source) fetch(ctx context.Context, wanted repair.Range) ([][]byte, error) {
	t, seal := s.title, wire.RepairSeal(s.client.key, s.title.SHA256)
	stride := int64(t.PacketSize + seal.Overhead())
	size := t.Size + int64(t.Deadlines.Packets())*int64(seal.Overhead())
	body, err := s.get(ctx, int64(wanted.First)*stride, min(int64(wanted.End)*stride, size), size)
	if err != nil {
		return nil, err
	}
	var payloads [][]byte
	for packet := wanted.First; packet < wanted.End; packet++ {
		chunk := body[:min(int(stride), len(body))]
		body = body[len(chunk):]
		payload, err := seal.Open(chunk, wire.RepairContext(packet))
		if err != nil {
			return nil, backoff.AtLeast(backoff.Long, fmt.Errorf("a repaired packet is %w", err))
		}
		payloads = append(payloads, chunk[:copy(chunk, payload)])
	}
	return payloads, nil
}

// compare checks the server's file against a witness, once.
func (s *Source) compare(ctx context.Context, w repair.Witness) error {
	if w.Payload == nil || s.witnessed.Load() {
		return nil
	}
	payloads, err := s.fetch(ctx, repair.Range{First: w.Packet, End: w.Packet + 1})
	if err == nil && !bytes.HasPrefix(w.Payload, payloads[0]) {
		err = changed("its bytes differ")
	}
	s.witnessed.Store(err == nil)
	return err
}

// get reads the bytes from first to end-1 of a resource of that size.
func (s *Source) get(ctx context.Context, first, end, size int64) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.title.RepairURL, nil)
	if err != nil {
		return nil, err
	}
	ranges := fmt.Sprintf("bytes=%d-%d", first, end-1)
	request.Header.Set("Range", ranges)
	response, err := s.client.do(request, s.title, ranges)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	before, err := s.check(response, first, end, size)
	if err != nil {
		return nil, err
	}
	body := make([]byte, end-first)
	if _, err = io.CopyN(io.Discard, response.Body, before); err == nil {
		_, err = io.ReadFull(response.Body, body)
	}
	if err != nil {
		return nil, fmt.Errorf("reading from the repair server: %w", err)
	}
	return body, nil
}

// check makes sure that a reply holds the range, and says how many bytes come before it.
func (s *Source) check(response *http.Response, first, end, size int64) (before int64, err error) {
	from, to, total := int64(0), size-1, size
	switch contentRange := response.Header.Get("Content-Range"); response.StatusCode {
	case http.StatusPartialContent:
		if n, _ := fmt.Sscanf(contentRange, "bytes %d-%d/%d", &from, &to, &total); n < 2 || from > first || to < end-1 {
			return 0, fmt.Errorf("the repair server sent %q for bytes %d-%d", contentRange, first, end-1)
		}
	case http.StatusOK:
		if total = response.ContentLength; total < 0 {
			return 0, backoff.AtLeast(backoff.Long, fmt.Errorf("the repair server sent a page of unknown length, not the range asked for"))
		}
	case http.StatusRequestedRangeNotSatisfiable:
		return 0, changed("it is shorter")
	default:
		return 0, statusError(response)
	}
	if total != size {
		return 0, changed(fmt.Sprintf("%d bytes, not %d", total, size))
	}
	if first-from > maxDiscard {
		return 0, backoff.AtLeast(backoff.Long, fmt.Errorf("the repair server ignores Range requests; turn them on"))
	}
	validator := cmp.Or(response.Header.Get("ETag"), response.Header.Get("Last-Modified"))
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.validator = cmp.Or(s.validator, validator); validator != "" && validator != s.validator {
		return 0, changed("it was replaced during the viewing")
	}
	return first - from, nil
}
