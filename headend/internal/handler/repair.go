package handler

import (
	"io"
	"net/http"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// serveRepair sends the ranges of a title that a box asks for.
func (h *Handler) serveRepair(w http.ResponseWriter, r *http.Request, p *sender.Program) {
	if !h.admit(w, r, p, r.Header.Get("Range")) {
		return
	}
	h.repairRequests.Add(1)

	t := p.Title
	content := &repairContent{handler: h, program: p, seal: wire.RepairSeal(h.key, t.SHA256), sealedPacket: -1}
	size := t.Timing.Size + int64(t.Timing.Deadlines.Packets())*int64(content.seal.Overhead())

	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("ETag", `"`+t.SHA256.String()+`"`)
	http.ServeContent(w, r, "", time.Time{}, io.NewSectionReader(content, 0, size))
}

// repairContent is a title as one request sees it: its bytes or, with a key, each packet sealed by itself.
type repairContent struct {
	handler *Handler
	program *sender.Program
	seal    *wire.Seal // nil without a key

	// sealed is the last packet that was sealed, and sealedPacket its number. It is
	// kept because a read may end within it, and sealing again would give other bytes.
	sealed       []byte
	sealedPacket int
	payload      []byte
}

// ReadAt gives nothing, and stops the title, if its file has changed.
func (c *repairContent) ReadAt(p []byte, offset int64) (n int, err error) {
	t := c.program.Title
	if c.seal == nil {
		n, err = t.ReadAt(p, offset)
	} else {
		n, err = c.readSealed(p, offset)
	}

	if changed := t.CheckUnchanged(); changed != nil {
		c.handler.sender.Stop(c.program, changed)
		return 0, changed
	}

	c.handler.repairBytes.Add(int64(n))
	return n, err
}

func (c *repairContent) readSealed(p []byte, offset int64) (n int, err error) {
	sealedSize := int64(c.program.Title.Timing.PacketSize) + wire.SealOverhead
	for n < len(p) {
		at := offset + int64(n)
		if packet := int(at / sealedSize); packet != c.sealedPacket {
			if err := c.sealPacket(packet); err != nil {
				return n, err
			}
		}
		n += copy(p[n:], c.sealed[at%sealedSize:])
	}
	return n, nil
}

func (c *repairContent) sealPacket(packet int) error {
	t := c.program.Title
	size := int64(t.Timing.PacketSize)
	if c.payload == nil {
		c.payload = make([]byte, size)
	}

	payload := c.payload[:min(size, t.Timing.Size-int64(packet)*size)] // the last packet may be short
	if err := t.ReadPackets(packet, payload); err != nil {
		return err
	}

	c.sealed = c.seal.Append(c.sealed[:0], payload, wire.RepairContext(packet))
	c.sealedPacket = packet
	return nil
}
