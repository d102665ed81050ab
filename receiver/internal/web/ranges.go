package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/backoff"
	"github.com/pagodacast/pagodacast/receiver/internal/repair"
)

// maxDiscard is how much is read and thrown away from a server that ignores Range.
const maxDiscard = 8 << 20

func anotherFile(how string) error {
	return backoff.Refusal(fmt.Errorf("the repair server holds another file (%s); copy the broadcast one there", how))
}

// packets makes one request. For a sealed title the resource is every data packet sealed by itself, one after another.
func (s *Source) packets(ctx context.Context, wanted repair.Range) (payloads [][]byte, version string, err error) {
	t, seal := &s.title, wire.RepairSeal(s.client.key, s.title.SHA256)
	stride := int64(t.PacketSize + seal.Overhead())
	size := t.Size + int64(t.Deadlines.Packets())*int64(seal.Overhead())
	body, version, err := s.get(ctx, int64(wanted.First)*stride, min(int64(wanted.End)*stride, size), size)
	if err != nil {
		return nil, "", err
	}
	for packet := wanted.First; packet < wanted.End; packet++ {
		chunk := body[:min(int(stride), len(body))]
		body = body[len(chunk):]
		payload, err := seal.Open(chunk, wire.RepairContext(packet))
		if err != nil {
			return nil, "", backoff.Refusal(fmt.Errorf("a repaired packet is %w", err))
		}
		payloads = append(payloads, chunk[:copy(chunk, payload)])
	}
	return payloads, version, nil
}

// get reads the bytes from first to end-1 of a resource of that size. Version is its ETag, weak or not, or else its date.
func (s *Source) get(ctx context.Context, first, end, size int64) (body []byte, version string, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.title.RepairURL, nil)
	if err != nil {
		return nil, "", err
	}
	ranges := fmt.Sprintf("bytes=%d-%d", first, end-1)
	request.Header.Set("Range", ranges)
	response, err := s.client.do(request, s.title, ranges)
	if err != nil {
		return nil, "", err
	}
	defer response.Body.Close()
	before, err := check(response, first, end, size)
	if err != nil {
		return nil, "", err
	}
	body = make([]byte, end-first)
	if _, err = io.CopyN(io.Discard, response.Body, before); err == nil {
		_, err = io.ReadFull(response.Body, body)
	}
	if err != nil {
		s.client.broken.Store(true)
		return nil, "", fmt.Errorf("reading from the repair server: %w", err)
	}
	return body, cmp.Or(strings.TrimPrefix(response.Header.Get("ETag"), "W/"), response.Header.Get("Last-Modified")), nil
}

// check makes sure that a reply holds the range, and says how many bytes come before it.
func check(response *http.Response, first, end, size int64) (before int64, err error) {
	from, to, total := int64(0), size-1, size
	switch contentRange := response.Header.Get("Content-Range"); response.StatusCode {
	case http.StatusPartialContent:
		if n, _ := fmt.Sscanf(contentRange, "bytes %d-%d/%d", &from, &to, &total); total != size {
			return 0, anotherFile(fmt.Sprintf("%d bytes, not %d", total, size))
		} else if n < 2 || from < 0 || from > first || to < end-1 {
			return 0, fmt.Errorf("the repair server sent %q for bytes %d-%d", contentRange, first, end-1)
		}
	case http.StatusOK:
		if response.ContentLength != size {
			return 0, errors.New("the repair server sent a page or another file, not the range asked for")
		}
	case http.StatusRequestedRangeNotSatisfiable:
		return 0, anotherFile("it is shorter")
	default:
		return 0, statusError(response)
	}
	if first-from > maxDiscard {
		return 0, backoff.Refusal(errors.New("the repair server ignores Range requests; turn them on"))
	}
	return first - from, nil
}
