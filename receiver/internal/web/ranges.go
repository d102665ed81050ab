package web

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/backoff"
	"github.com/pagodacast/pagodacast/receiver/internal/repair"
)

// maxDiscard is how much is read and thrown away from a server that ignores Range.
const maxDiscard = 8 << 20

func anotherFile(how string) error {
	return backoff.Refusal(fmt.Errorf("the repair server holds another file (%s); copy the broadcast one there", how))
}

// getPackets makes one request for data packets. For a sealed title, the resource
// is every data packet sealed by itself, one after another.
func (s *Source) getPackets(ctx context.Context, wanted repair.Range, timeout time.Duration) (payloads [][]byte, version string, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()

	title := &s.title
	seal := wire.RepairSeal(s.client.key, title.SHA256)
	stride := int64(title.PacketSize + seal.Overhead())
	size := title.Size + int64(title.Deadlines.Packets())*int64(seal.Overhead())

	first := int64(wanted.First) * stride
	end := min(int64(wanted.End)*stride, size)
	body, version, err := s.getRange(ctx, first, end, size)
	if err != nil {
		return nil, "", err
	}

	for packet := wanted.First; packet < wanted.End; packet++ {
		sealed := body[:min(int(stride), len(body))]
		body = body[len(sealed):]
		payload, err := seal.Open(sealed, wire.RepairContext(packet))
		if err != nil {
			return nil, "", backoff.Refusal(fmt.Errorf("a repaired packet is %w", err))
		}
		n := copy(sealed, payload) // the seal uses its memory again
		payloads = append(payloads, sealed[:n])
	}
	return payloads, version, nil
}

// getRange reads the bytes from first to end-1 of a resource of that size.
func (s *Source) getRange(ctx context.Context, first, end, size int64) (body []byte, version string, err error) {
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

	skip, err := checkRange(response, first, end, size)
	if err != nil {
		return nil, "", err
	}
	body, err = readAfter(countingReader{response.Body, &s.client.fetched}, skip, end-first)
	if err != nil {
		s.client.broken.Store(true)
		return nil, "", fmt.Errorf("reading from the repair server: %w", err)
	}
	return body, versionOf(response), nil
}

// countingReader adds the bytes that are read to a count.
type countingReader struct {
	io.Reader
	count *atomic.Int64
}

func (r countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count.Add(int64(n))
	return n, err
}

// readAfter throws away skip bytes, and returns the length bytes that follow.
func readAfter(r io.Reader, skip, length int64) ([]byte, error) {
	if _, err := io.CopyN(io.Discard, r, skip); err != nil {
		return nil, err
	}
	body := make([]byte, length)
	_, err := io.ReadFull(r, body)
	return body, err
}

// versionOf is a reply's ETag, weak or not, or else its date.
func versionOf(response *http.Response) string {
	if tag := strings.TrimPrefix(response.Header.Get("ETag"), "W/"); tag != "" {
		return tag
	}
	return response.Header.Get("Last-Modified")
}

// checkRange makes sure that a reply holds the bytes from first to end-1 of a
// resource of that size, and says how many bytes of its body come before them.
func checkRange(response *http.Response, first, end, size int64) (skip int64, err error) {
	var from int64 // where the body begins in the resource
	switch response.StatusCode {
	case http.StatusPartialContent:
		from, err = checkContentRange(response.Header.Get("Content-Range"), first, end, size)
		if err != nil {
			return 0, err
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

	skip = first - from
	if skip > maxDiscard {
		return 0, backoff.Refusal(errors.New("the repair server ignores Range requests; turn them on"))
	}
	return skip, nil
}

// checkContentRange does the same for the header of a partial reply, and says where that reply begins.
func checkContentRange(header string, first, end, size int64) (from int64, err error) {
	var to int64
	total := size // it stays so if the server gives * for the total
	fields, _ := fmt.Sscanf(header, "bytes %d-%d/%d", &from, &to, &total)
	if total != size {
		return 0, anotherFile(fmt.Sprintf("%d bytes, not %d", total, size))
	}

	covers := 0 <= from && from <= first && to >= end-1
	if fields < 2 || !covers {
		return 0, fmt.Errorf("the repair server sent %q for bytes %d-%d", header, first, end-1)
	}
	return from, nil
}
