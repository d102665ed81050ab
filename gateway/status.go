package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/receiver"
)

// Status is a snapshot of a gateway. As JSON it is /status.json.
type Status struct {
	// Format is 1. Fields may be added.
	Format     int       `json:"format"`
	MaxStreams int       `json:"max_streams"`
	Viewings   []Viewing `json:"viewings"`
	Totals     Totals    `json:"totals"`
}

// Viewing is one player's stream. Times are in seconds.
type Viewing struct {
	// Title is the head-end's text: escape it before showing it.
	Title string `json:"title"`
	// HLS is false for a plain stream.
	HLS bool `json:"hls"`
	// State is the name of a [receiver.State].
	State string `json:"state"`
	// StartsIn is what is left of the wait for the broadcast, before the lead.
	StartsIn float64 `json:"starts_in_s"`
	// Position is the stream's, which runs at least Lead ahead of an HLS player's picture.
	Position float64 `json:"position_s"`
	Lead     float64 `json:"lead_s"`
	// From ReachableFrom to ReachableTo, the stream can seek without waiting.
	ReachableFrom float64 `json:"reachable_from_s"`
	ReachableTo   float64 `json:"reachable_to_s"`
	// Seeks counts the player's jumps.
	Seeks int64 `json:"seeks"`
	// Buffer is the bytes held, of which Kept lie behind the playhead.
	Buffer int64 `json:"buffer_bytes"`
	Kept   int64 `json:"kept_bytes"`
	Counts
}

// Counts is the work of receiving.
type Counts struct {
	// Bytes were read from the stream, and RepairedBytes fetched by HTTP.
	Bytes         int64 `json:"bytes"`
	RepairedBytes int64 `json:"repaired_bytes"`
	// Lost packets were missing from their groups, and Recovered ones rebuilt from parity.
	Lost      int64 `json:"lost"`
	Recovered int64 `json:"recovered"`
	Stalls    int64 `json:"stalls"`
}

// Totals counts everything since the gateway was made.
type Totals struct {
	// Viewings were begun, and requests Refused for want of a place or of buffer space.
	Viewings int64 `json:"viewings"`
	Refused  int64 `json:"refused"`
	Counts
}

func (c *Counts) add(s receiver.Stats) {
	c.Bytes += s.Bytes
	c.RepairedBytes += s.RepairedBytes
	c.Recovered += s.Recovered
	c.Stalls += int64(s.Stalls)
	for _, group := range s.Groups {
		c.Lost += group.Lost
	}
}

// Status takes a snapshot.
func (g *Gateway) Status() Status {
	g.seats.mu.Lock()
	defer g.seats.mu.Unlock()

	status := Status{Format: 1, MaxStreams: g.config.MaxStreams, Viewings: []Viewing{}, Totals: g.seats.past}
	for _, s := range g.seats.taken {
		viewing, stats := s.describe()
		status.Viewings = append(status.Viewings, viewing)
		status.Totals.add(stats)
	}
	return status
}

func (g *Gateway) serveStatus(w http.ResponseWriter, _ *http.Request) { writeJSON(w, g.Status()) }

// describe takes a snapshot of one viewing. It needs the lock of seats.
func (s *seat) describe() (Viewing, receiver.Stats) {
	var from, to time.Duration
	var stats receiver.Stats
	if s.stream != nil {
		from, to = s.stream.Reachable()
		stats = s.stream.Stats()
	}

	viewing := Viewing{
		Title:         s.title.Name(),
		State:         stats.State.String(),
		StartsIn:      stats.StartsIn.Seconds(),
		Position:      stats.Position.Seconds(),
		ReachableFrom: from.Seconds(),
		ReachableTo:   to.Seconds(),
		Buffer:        stats.Buffer,
		Kept:          stats.Kept,
	}
	viewing.add(stats)
	if s.feeder != nil {
		viewing.HLS = true
		viewing.Lead = s.feeder.film.Lead.Seconds()
		viewing.Seeks = s.feeder.seeks.Load()
	}
	return viewing, stats
}

// mapCells is how many slices of the title a player's map has.
const mapCells = 200

// playerStatus is the answer to /players/NAME.
type playerStatus struct {
	Viewing
	// Held is the percentage of each equal slice of the title's bytes that has arrived and is yet to be read.
	Held []int `json:"held"`
	// Offset is the share of the bytes that lies before the next to be read.
	Offset float64 `json:"offset"`
}

// servePlayer describes one HLS viewing, and takes the request as a sign that its player is still there.
func (g *Gateway) servePlayer(w http.ResponseWriter, r *http.Request) {
	s := g.seats.find(r.PathValue("player"))
	if s == nil {
		w.WriteHeader(http.StatusNoContent)
		return
	}
	g.seats.note(s, 0, 0)

	g.seats.mu.Lock()
	stream := s.stream
	viewing, stats := s.describe()
	g.seats.mu.Unlock()

	status := playerStatus{Viewing: viewing, Offset: float64(stats.Offset) / float64(s.title.Size())}
	if stream != nil {
		status.Held = percentagesHeld(stream)
	}
	writeJSON(w, status)
}

func percentagesHeld(stream *receiver.Stream) []int {
	cells := make([]receiver.Cell, mapCells)
	stream.Map(cells)

	held := make([]int, len(cells))
	for i, cell := range cells {
		held[i] = 100 * cell.Held / max(cell.Packets, 1)
	}
	return held
}

func (g *Gateway) stopPlayer(w http.ResponseWriter, r *http.Request) {
	if s := g.seats.find(r.PathValue("player")); s != nil {
		s.cancel(errDismissed)
	}
	w.WriteHeader(http.StatusNoContent)
}

func writeJSON[T any](w http.ResponseWriter, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	_ = json.NewEncoder(w).Encode(value) // it fails only if the client has gone
}

// Health is nil if the gateway hears a title on the air. It listens for that, for about a second.
func (g *Gateway) Health(ctx context.Context) error {
	if !g.work.enter() {
		return errClosed
	}
	defer g.work.leave()

	listings, err := g.cache.list(ctx)
	if err == nil && len(listings) == 0 {
		return errors.New("no title is on the air; `pagodacast doctor` may say why")
	}
	return err
}

func (g *Gateway) serveHealth(w http.ResponseWriter, r *http.Request) {
	if err := g.Health(r.Context()); err != nil {
		http.Error(w, plain.Text(err.Error()), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}
