package receiver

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
)

// maxDiscard is how much is read and thrown away from a server that ignores Range.
const maxDiscard = 8 << 20

// repairSource reads packets from a title's repair URL. For a sealed title the
// resource is every data packet sealed by itself, one after another.
type repairSource struct {
	web   *web
	title Title
	key   Key

	mu sync.Mutex
	// validator is the ETag or date of the first reply; any other means that the file has changed.
	validator string
	// witnessed says that a fetched packet has matched one from the broadcast.
	witnessed atomic.Bool
}

func changed(how string) error {
	return &webError{fmt.Errorf("the repair server holds another file (%s); copy the broadcast one there", how), never}
}

// fetch returns the payloads of the wanted packets.
func (r *repairSource) fetch(ctx context.Context, wanted span) ([][]byte, error) {
	t, seal := r.title, wire.RepairSeal(r.key, r.title.a.SHA256)
	stride := int64(t.a.PacketSize + seal.Overhead())
	size := t.Size() + int64(t.a.Deadlines.Packets())*int64(seal.Overhead())
	body, err := r.get(ctx, int64(wanted.first)*stride, min(int64(wanted.end)*stride, size), size)
	if err != nil {
		return nil, err
	}
	var payloads [][]byte
	for packet := wanted.first; packet < wanted.end; packet++ {
		chunk := body[:min(int(stride), len(body))]
		body = body[len(chunk):]
		payload, err := seal.Open(chunk, wire.RepairContext(packet))
		if err != nil {
			return nil, &webError{fmt.Errorf("a repaired packet is %w", err), longBackoff}
		}
		payloads = append(payloads, chunk[:copy(chunk, payload)])
	}
	return payloads, nil
}

// compare checks the server's file against a witness, once.
func (r *repairSource) compare(ctx context.Context, w witness) error {
	if w.payload == nil || r.witnessed.Load() {
		return nil
	}
	payloads, err := r.fetch(ctx, span{w.packet, w.packet + 1})
	if err == nil && !bytes.HasPrefix(w.payload, payloads[0]) {
		err = changed("its bytes differ")
	}
	r.witnessed.Store(err == nil)
	return err
}

// get reads the bytes from first to end-1 of a resource of that size.
func (r *repairSource) get(ctx context.Context, first, end, size int64) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.title.a.RepairURL, nil)
	if err != nil {
		return nil, err
	}
	ranges := fmt.Sprintf("bytes=%d-%d", first, end-1)
	request.Header.Set("Range", ranges)
	response, err := r.web.do(request, r.title, ranges)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	before, err := r.check(response, first, end, size)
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
func (r *repairSource) check(response *http.Response, first, end, size int64) (before int64, err error) {
	from, to, total := int64(0), size-1, size
	switch contentRange := response.Header.Get("Content-Range"); response.StatusCode {
	case http.StatusPartialContent:
		if n, _ := fmt.Sscanf(contentRange, "bytes %d-%d/%d", &from, &to, &total); n < 2 || from > first || to < end-1 {
			return 0, &webError{fmt.Errorf("the repair server sent %q for bytes %d-%d", contentRange, first, end-1), 0}
		}
	case http.StatusOK:
		if total = response.ContentLength; total < 0 {
			return 0, &webError{fmt.Errorf("the repair server sent a page of unknown length, not the range asked for"), longBackoff}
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
		return 0, &webError{fmt.Errorf("the repair server ignores Range requests; turn them on"), longBackoff}
	}
	validator := cmp.Or(response.Header.Get("ETag"), response.Header.Get("Last-Modified"))
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.validator = cmp.Or(r.validator, validator); validator != "" && validator != r.validator {
		return 0, changed("it was replaced during the viewing")
	}
	return first - from, nil
}
