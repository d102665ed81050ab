// Package handler answers what boxes ask of a head-end by HTTP: repair, announcements, parts of a guide, and leases on groups.
package handler

import (
	"crypto/subtle"
	"io"
	"net/http"
	"strconv"
	"sync/atomic"

	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Handler serves, under /titles/, the programs of a sender and nothing else.
type Handler struct {
	sender *sender.Sender
	key    wire.Key
	routes http.Handler

	repairRequests, repairBytes, demandRequests atomic.Int64
}

// New makes a handler. Unless the key is zero, requests must prove it and replies are sealed with it.
// Leases are taken only with onDemand set.
func New(s *sender.Sender, key wire.Key, onDemand bool) *Handler {
	h := &Handler{sender: s, key: key}

	mux := http.NewServeMux()
	mux.Handle("GET /titles/{id}", h.withProgram(h.serveRepair))
	mux.Handle("GET /titles/{id}/guide/{part}", h.withProgram(h.serveGuide))
	mux.HandleFunc("GET /titles/announcements/{revision}", h.serveAnnouncement)
	if onDemand {
		mux.Handle("POST /titles/{id}/demand", h.withProgram(h.serveDemand))
	}

	h.routes = yieldToSender(mux)
	return h
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) { h.routes.ServeHTTP(w, r) }

// Counts are the totals of the requests that were admitted.
type Counts struct{ RepairRequests, RepairBytes, DemandRequests int64 }

// Counts gives the totals so far.
func (h *Handler) Counts() Counts {
	return Counts{RepairRequests: h.repairRequests.Load(), RepairBytes: h.repairBytes.Load(), DemandRequests: h.demandRequests.Load()}
}

// withProgram gives serve the program that the path names.
func (h *Handler) withProgram(serve func(http.ResponseWriter, *http.Request, *sender.Program)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		p := h.sender.ProgramByID(r.PathValue("id"))
		if p == nil {
			http.NotFound(w, r)
			return
		}
		serve(w, r, p)
	}
}

// admit reports whether a request may be served. It answers one that lacks proof of
// the key for its subject, and one about a title that has stopped or whose file hangs.
func (h *Handler) admit(w http.ResponseWriter, r *http.Request, p *sender.Program, subject string) bool {
	if !h.checkProof(w, r, p.Title.SHA256, subject) {
		return false
	}

	// Each request would hold a thread for as long as the file hangs.
	if h.sender.IsHung(p) {
		http.Error(w, sender.ErrHung.Error(), http.StatusServiceUnavailable)
		return false
	}

	if err := p.Title.CheckUnchanged(); err != nil {
		h.sender.Stop(p, err)
	}
	if p.StopCause() != nil {
		http.Error(w, "this title has stopped", http.StatusGone)
		return false
	}
	return true
}

// checkProof reports whether a request proves the key for a title and a subject, and answers one that does not.
func (h *Handler) checkProof(w http.ResponseWriter, r *http.Request, title wire.Digest, subject string) bool {
	if h.key.IsZero() {
		return true
	}

	given := r.Header.Get("Authorization")
	wanted := wire.Proof(h.key, title, subject)
	if subtle.ConstantTimeCompare([]byte(given), []byte(wanted)) == 1 {
		return true
	}
	w.Header().Set("WWW-Authenticate", "Pagodacast")
	http.Error(w, "this title needs proof of its key", http.StatusUnauthorized)
	return false
}

// serveAnnouncement sends the announcement that a line of the directory names, so that a menu need not wait for it to come round.
func (h *Handler) serveAnnouncement(w http.ResponseWriter, r *http.Request) {
	revision, err := strconv.ParseUint(r.PathValue("revision"), 16, 64)
	body := h.sender.AnnouncementByRevision(revision)
	if err != nil || body == nil {
		http.NotFound(w, r)
		return
	}

	digest := wire.RevisionDigest(revision)
	if h.checkProof(w, r, digest, digest.String()) {
		h.writeSealed(w, digest, digest, body)
	}
}

// writeSealed replies with bytes about a title that are known by a hash. With a key, it seals them as one.
func (h *Handler) writeSealed(w http.ResponseWriter, title, hash wire.Digest, body []byte) {
	seal := wire.RepairSeal(h.key, title)
	w.Header().Set("Content-Type", "application/octet-stream")
	_, _ = w.Write(seal.Append(nil, body, hash[:])) // it fails only when the box has gone
}

// serveGuide sends a part of the guide, or a subtitle.
func (h *Handler) serveGuide(w http.ResponseWriter, r *http.Request, p *sender.Program) {
	part, body, ok := p.GuidePart(r.PathValue("part"))
	if !ok {
		http.NotFound(w, r)
		return
	}
	if h.admit(w, r, p, part.SHA256.String()) {
		h.writeSealed(w, p.Title.SHA256, part.SHA256, body)
	}
}

// serveDemand extends the leases on a program's groups.
func (h *Handler) serveDemand(w http.ResponseWriter, r *http.Request, p *sender.Program) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, wire.MaxDemandBytes))
	if err != nil {
		http.Error(w, "the request is too long or cut short", http.StatusBadRequest)
		return
	}
	if !h.admit(w, r, p, string(body)) {
		return
	}

	leases, err := wire.ParseLeases(string(body), len(p.Announcement().Reception.Groups))
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}

	h.demandRequests.Add(1)
	for _, lease := range leases {
		h.sender.Lease(p, lease.Group, lease.For)
	}
	w.WriteHeader(http.StatusNoContent)
}
