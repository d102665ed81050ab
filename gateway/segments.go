package gateway

import (
	"bufio"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// playersPatience is the shortest read time-out among stock players.
	playersPatience = 8 * time.Second
	// keepAlive is the longest that a waiting player hears nothing.
	keepAlive = 3 * time.Second
	// cheapStart is the share of a title's playing time that an instant start may gain on the broadcast.
	// It fetches up to three times that share of the bytes.
	cheapStart = 0.009
)

var playerName = regexp.MustCompile(`^[\w-]{1,64}$`)

func newPlayerName() string { return strings.ToLower(rand.Text()[:12]) }

// receiving is how to receive a title for a player that needs a lead.
func (g *Gateway) receiving(title receiver.Title, lead time.Duration) receiver.Config {
	c, wait := g.config.Receiver, title.MaxWait()
	if receiver.Preloaded(title, c) {
		wait = title.PreloadedWait()
	}
	cheap := (wait + lead).Seconds() <= cheapStart*title.Duration().Seconds()
	c.Instant = title.RepairURL() != "" && !c.NoRepair && (c.Instant || cheap && !g.config.NoInstant)
	return c
}

// servePlaylist starts nothing. It names a new player in the segments' URLs, whose requests then share a viewing.
func (g *Gateway) servePlaylist(w http.ResponseWriter, r *http.Request, name string) {
	player := cmp.Or(r.URL.Query().Get("player"), newPlayerName())
	if !playerName.MatchString(player) {
		g.refuse(w, refusef(http.StatusBadRequest, "player must be up to 64 letters, digits, - and _"))
		return
	}
	title, film, err := g.cache.film(r.Context(), name)
	if err != nil {
		g.refuse(w, err)
		return
	}
	w.Header().Set("Cache-Control", "no-store")
	if film.Film == nil {
		location := "./" + escape(title.Name()) + ".ts"
		if film.takesNulls {
			location += "?keepalive"
		}
		w.Header().Set("Location", location)
		http.Error(w, fmt.Sprintf("the title plays only as a plain stream, which cannot seek: %v", film.whyNot), http.StatusFound)
		return
	}
	w.Header().Set("Content-Type", "application/vnd.apple.mpegurl")
	text := bufio.NewWriterSize(w, 32<<10)
	film.WritePlaylist(text, fmt.Sprintf("%s.hls/%s/%s/", escape(title.Name()), film.edition, player))
	_ = text.Flush() // the player has gone
}

// escape makes a name safe anywhere in a URL.
func escape(name string) string { return strings.ReplaceAll(url.QueryEscape(name), "+", "%20") }

// segmentRequest is what a segment's URL names.
type segmentRequest struct {
	title  receiver.Title
	film   *film
	player string
	n      int
	// seat is nil if the player has no viewing of this film.
	seat *seat
}

func (g *Gateway) parseSegment(r *http.Request) (q segmentRequest, err error) {
	name, isFolder := strings.CutSuffix(r.PathValue("folder"), ".hls")
	number, isTS := strings.CutSuffix(r.PathValue("segment"), ".ts")
	q.player = r.PathValue("player")
	if q.n, err = strconv.Atoi(number); err != nil || q.n < 0 || !isFolder || !isTS || !playerName.MatchString(q.player) {
		return q, refusef(http.StatusNotFound, "that is not a segment; take their URLs from /titles/NAME.m3u8")
	}
	edition := r.PathValue("edition")
	if s := g.seats.find(q.player); s != nil && s.plays(norm.NFC.String(name), edition) {
		q.title, q.film, q.seat = s.title, s.feeder.film, s
	} else if q.title, q.film, err = g.cache.film(r.Context(), name); err != nil {
		return q, err
	}
	switch {
	case q.film.Film == nil || q.film.edition != edition:
		return q, refusef(http.StatusGone, "the title has changed; open its playlist again")
	case q.n >= len(q.film.Segments):
		return q, refusef(http.StatusNotFound, "the title has %d segments", len(q.film.Segments))
	}
	return q, nil
}

// seatFor gives the player its viewing, and closes any that it has of another film.
func (g *Gateway) seatFor(r *http.Request, q segmentRequest) (*seat, error) {
	if q.seat != nil {
		return q.seat, nil
	}
	for {
		newcomer := &seat{title: q.title, client: clientOf(r), player: q.player, feeder: newFeeder(q.film), config: g.receiving(q.title, q.film.Lead)}
		newcomer.config.OnStall = receiver.StallWait // a gap would move every later cut
		s, err := g.seats.take(r.Context(), newcomer)
		if err != nil {
			return nil, err
		}
		if s == newcomer {
			g.work.start(func() { g.feed(newcomer) })
		}
		if s.plays(q.title.Name(), q.film.edition) {
			return s, nil
		}
		s.cancel(errDismissed)
	}
}

func (s *seat) plays(name, edition string) bool {
	return s.title.Name() == name && s.feeder.film.edition == edition
}

func (g *Gateway) feed(s *seat) {
	time.Sleep(gathering)
	stream, err := g.seats.tune(s)
	if err == nil {
		if err = s.feeder.run(s.ctx, stream, s.config); s.ctx.Err() == nil {
			g.log.Warn("a stream ended early", "title", s.title.Name(), "error", err)
		}
	}
	g.seats.leave(s, err)
}

// serveSegment ignores Range, so a player that resumes a segment is sent all of it again.
func (g *Gateway) serveSegment(w http.ResponseWriter, r *http.Request) {
	q, err := g.parseSegment(r)
	if err != nil {
		g.refuse(w, err)
		return
	}
	begin := func() {
		setStreamHeaders(w)
		w.Header().Set("Content-Length", strconv.Itoa(q.film.Segments[q.n].Size()))
	}
	if r.Method == http.MethodHead {
		begin()
		return
	}
	s, err := g.seatFor(r, q)
	if err == nil && !g.seats.note(s, +1, +1) {
		err = errTooMany
	}
	if err != nil {
		g.refuse(w, err)
		return
	}
	defer g.seats.note(s, -1, 0)

	// While the segment is awaited its opening goes out a byte at a time, which lasts for at least 18 minutes.
	sent := 0
	p, err := g.await(r.Context(), s, q.n, func() {
		if opening := q.film.Tables(q.n); sent < len(opening) {
			if sent == 0 {
				begin()
			}
			_, _ = w.Write(opening[sent : sent+1]) // a failure ends the request's context
			_ = http.NewResponseController(w).Flush()
			sent++
		}
	})
	if err != nil && sent > 0 {
		panic(http.ErrAbortHandler) // net/http's way to cut the response
	} else if err != nil {
		g.refuse(w, err)
		return
	}
	defer s.feeder.giveBack(p)
	defer cutOffWith(s.ctx, w)()
	if sent == 0 {
		begin()
	}
	_, _ = w.Write(p.bytes[sent:]) // the player has gone
}

// await borrows a segment, and calls meanwhile often enough to keep the player alive.
func (g *Gateway) await(ctx context.Context, s *seat, n int, meanwhile func()) (*piece, error) {
	defer g.seats.note(s, 0, -1)
	defer s.feeder.want(n)()
	tick := time.NewTicker(keepAlive)
	defer tick.Stop()
	for {
		p, changed := s.feeder.borrow(n)
		if p != nil {
			return p, nil
		}
		select {
		case <-changed:
		case <-tick.C:
			meanwhile()
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-s.ctx.Done():
			return nil, context.Cause(s.ctx)
		}
	}
}
