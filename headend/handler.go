package headend

import (
	"crypto/subtle"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Handler answers, under /titles/, the repair, guide and on-demand requests of boxes.
// It serves nothing but the titles on the air. Give its server time-outs.
func (b *Broadcast) Handler() http.Handler { return b.handler }

func (b *Broadcast) routes() http.Handler {
	mux := http.NewServeMux()
	route := func(pattern string, serve func(http.ResponseWriter, *http.Request, *program)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if p := b.lineup.Load().byID[r.PathValue("id")]; p != nil {
				serve(w, r, p)
			} else {
				http.NotFound(w, r)
			}
		})
	}
	route("GET /titles/{id}", b.serveRepair)
	route("GET /titles/{id}/guide/{part}", b.serveGuide)
	if b.config.OnDemand {
		route("POST /titles/{id}/demand", b.serveDemand)
	}
	return turnstile(mux)
}

// admit refuses a request without proof of the key, or about a title that is stopped or hung.
func (b *Broadcast) admit(w http.ResponseWriter, r *http.Request, p *program, subject string) bool {
	if key := wire.Key(b.config.Key); !key.IsZero() &&
		subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte(wire.Proof(key, p.Title.sum, subject))) != 1 {
		w.Header().Set("WWW-Authenticate", "Pagodacast")
		http.Error(w, "this title needs proof of its key", http.StatusUnauthorized)
		return false
	}
	if p.disk.hung(b.now()) { // each request would hold a thread for as long as the file does
		http.Error(w, errHung.Error(), http.StatusServiceUnavailable)
		return false
	}
	if b.stop(p, p.Title.unchanged()); p.isStopped() {
		http.Error(w, "this title has stopped", http.StatusGone)
		return false
	}
	return true
}

func (b *Broadcast) serveRepair(w http.ResponseWriter, r *http.Request, p *program) {
	if !b.admit(w, r, p, r.Header.Get("Range")) {
		return
	}
	b.counters.repairRequests.Add(1)
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("ETag", `"`+p.Title.SHA256()+`"`)
	content := &repairContent{broadcast: b, program: p, seal: wire.RepairSeal(wire.Key(b.config.Key), p.Title.sum), packet: -1}
	timing := p.Title.Timing
	size := timing.Size + int64(timing.Deadlines.Packets())*int64(content.seal.Overhead())
	http.ServeContent(w, r, "", time.Time{}, io.NewSectionReader(content, 0, size))
}

// serveGuide sends a part of the guide: its bytes or, with a key, all of them sealed as one.
func (b *Broadcast) serveGuide(w http.ResponseWriter, r *http.Request, p *program) {
	e := p.edition.Load()
	i := slices.IndexFunc(e.announcement.Guide, func(part wire.GuidePart) bool { return part.SHA256.String() == r.PathValue("part") })
	if i < 0 {
		http.NotFound(w, r)
	} else if part := e.announcement.Guide[i]; b.admit(w, r, p, part.SHA256.String()) {
		w.Header().Set("Content-Type", "application/octet-stream")
		_, _ = w.Write(wire.RepairSeal(wire.Key(b.config.Key), p.Title.sum).Append(nil, e.title.guide[part.Kind], part.SHA256[:]))
	}
}

// repairContent is a title as one request sees it: its bytes or, with a key, each packet sealed by itself.
type repairContent struct {
	broadcast *Broadcast
	program   *program
	seal      *wire.Seal
	// chunk is kept because a read may end within it, and sealing again would give other bytes.
	packet         int
	payload, chunk []byte
}

func (c *repairContent) ReadAt(p []byte, offset int64) (n int, err error) {
	t := c.program.Title
	if c.seal == nil {
		n, err = t.content.ReadAt(p, offset)
	} else {
		n, err = c.readSealed(p, offset)
	}
	if changed := t.unchanged(); changed != nil {
		c.broadcast.stop(c.program, changed)
		return 0, changed
	}
	c.broadcast.counters.repairBytes.Add(int64(n))
	return n, err
}

func (c *repairContent) readSealed(p []byte, offset int64) (n int, err error) {
	t := c.program.Title
	size := int64(t.Timing.PacketSize)
	if c.payload == nil {
		c.payload = make([]byte, size)
	}
	for stride := size + wire.SealOverhead; n < len(p); {
		at := offset + int64(n)
		if packet := int(at / stride); packet != c.packet {
			payload := c.payload[:min(size, t.Timing.Size-int64(packet)*size)]
			if err := t.readPacket(packet, payload); err != nil {
				return n, err
			}
			c.packet, c.chunk = packet, c.seal.Append(c.chunk[:0], payload, wire.RepairContext(packet))
		}
		n += copy(p[n:], c.chunk[at%stride:])
	}
	return n, nil
}

// serveDemand extends leases. The state is one time for each group, whatever the audience.
func (b *Broadcast) serveDemand(w http.ResponseWriter, r *http.Request, p *program) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, wire.MaxDemandBytes))
	if err != nil {
		http.Error(w, "the request is too long or cut short", http.StatusBadRequest)
		return
	}
	if !b.admit(w, r, p, string(body)) {
		return
	}
	leases, err := wire.ParseLeases(string(body), len(p.feeds))
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	b.counters.demandRequests.Add(1)
	for _, lease := range leases {
		until, end := &p.feeds[lease.Group].leasedUntil, int64(b.now()+lease.For)
		for current := until.Load(); current < end && !until.CompareAndSwap(current, end); {
			current = until.Load()
		}
	}
	w.WriteHeader(http.StatusNoContent)
}
