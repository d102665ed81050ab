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
	// playerTimeout is the shortest read time-out among stock players.
	playerTimeout = 8 * time.Second
	// keepAlive is the longest that a waiting player hears nothing.
	keepAlive = 3 * time.Second
	// cheapStart is the share of a title's playing time that an instant start may gain on the broadcast.
	// Such a start fetches up to three times that share of the bytes.
	cheapStart = 0.009
)

var playerName = regexp.MustCompile(`^[\w-]{1,64}$`)

func newPlayerName() string { return strings.ToLower(rand.Text()[:12]) }

// receiverConfig is how to receive a title for a player that needs that lead. It decides whether to start at once.
func (g *Gateway) receiverConfig(title receiver.Title, lead time.Duration) receiver.Config {
	config := g.config.Receiver
	wait := title.MaxWait()
	if receiver.Preloaded(title, config) {
		wait = title.PreloadedWait()
	}

	canRepair := title.RepairURL() != "" && !config.NoRepair
	cheap := (wait + lead).Seconds() <= cheapStart*title.Duration().Seconds()
	wantsInstant := config.Instant || (cheap && !g.config.NoInstant)
	config.Instant = canRepair && wantsInstant
	return config
}

// servePlaylist starts no viewing. It names a new player in the segments' URLs, whose requests then share one.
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
		redirectToStream(w, title, film)
		return
	}

	w.Header().Set("Content-Type", "application/vnd.apple.mpegurl")
	text := bufio.NewWriterSize(w, 32<<10)
	film.WritePlaylist(text, fmt.Sprintf("%s.hls/%s/%s/", escape(title.Name()), film.edition, player))
	_ = text.Flush() // it fails only if the player has gone
}

// redirectToStream sends a player to the plain stream of a title that cannot be cut into segments.
func redirectToStream(w http.ResponseWriter, title receiver.Title, film *film) {
	location := "./" + escape(title.Name()) + ".ts"
	if film.takesNulls {
		location += "?keepalive"
	}
	w.Header().Set("Location", location)
	http.Error(w, fmt.Sprintf("the title plays only as a plain stream, which cannot seek: %v", film.whyNot), http.StatusFound)
}

// escape makes a name safe anywhere in a URL.
func escape(name string) string { return strings.ReplaceAll(url.QueryEscape(name), "+", "%20") }

// segmentRequest is what a segment's URL names.
type segmentRequest struct {
	title  receiver.Title
	film   *film
	player string
	number int
	// seat is nil if the player has no viewing of this film.
	seat *seat
}

func (g *Gateway) parseSegment(r *http.Request) (request segmentRequest, err error) {
	name, isFolder := strings.CutSuffix(r.PathValue("folder"), ".hls")
	digits, isTS := strings.CutSuffix(r.PathValue("segment"), ".ts")
	edition := r.PathValue("edition")
	request.player = r.PathValue("player")
	request.number, err = strconv.Atoi(digits)
	isSegment := isTS && err == nil && request.number >= 0
	if !isFolder || !isSegment || !playerName.MatchString(request.player) {
		return request, refusef(http.StatusNotFound, "that is not a segment; take their URLs from /titles/NAME.m3u8")
	}

	// A viewing goes on with the film that it began with, whatever is on the air now.
	if s := g.seats.find(request.player); s != nil && s.plays(norm.NFC.String(name), edition) {
		request.title = s.title
		request.film = s.feeder.film
		request.seat = s
	} else {
		request.title, request.film, err = g.cache.film(r.Context(), name)
		if err != nil {
			return request, err
		}
	}

	if request.film.Film == nil || request.film.edition != edition {
		return request, refusef(http.StatusGone, "the title has changed; open its playlist again")
	}
	if request.number >= len(request.film.Segments) {
		return request, refusef(http.StatusNotFound, "the title has %d segments", len(request.film.Segments))
	}
	return request, nil
}

// seatFor gives the player its viewing, and closes any that it has of another film.
func (g *Gateway) seatFor(r *http.Request, request segmentRequest) (*seat, error) {
	if request.seat != nil {
		return request.seat, nil
	}

	for {
		newcomer := &seat{
			title:  request.title,
			client: clientOf(r),
			player: request.player,
			feeder: newFeeder(request.film),
			config: g.receiverConfig(request.title, request.film.Lead),
		}
		newcomer.config.OnStall = receiver.StallWait // a gap would move every later cut

		s, err := g.seats.take(r.Context(), newcomer)
		if err != nil {
			return nil, err
		}
		if s == newcomer {
			g.work.start(func() { g.feed(newcomer) })
		}
		if s.plays(request.title.Name(), request.film.edition) {
			return s, nil
		}
		s.cancel(errDismissed)
	}
}

func (s *seat) plays(name, edition string) bool {
	return s.title.Name() == name && s.feeder.film.edition == edition
}

// feed runs an HLS viewing from start to end.
func (g *Gateway) feed(s *seat) {
	time.Sleep(gathering)
	stream, err := g.seats.tune(s)
	if err != nil {
		g.seats.leave(s, err)
		return
	}

	err = s.feeder.run(s.ctx, stream, s.config)
	if s.ctx.Err() == nil {
		g.log.Warn("a stream ended early", "title", s.title.Name(), "error", err)
	}
	g.seats.leave(s, err)
}

// serveSegment ignores Range, so a player that resumes a segment is sent all of it again.
func (g *Gateway) serveSegment(w http.ResponseWriter, r *http.Request) {
	request, err := g.parseSegment(r)
	if err != nil {
		g.refuse(w, err)
		return
	}
	response := segmentResponse{w: w, film: request.film, number: request.number}
	if r.Method == http.MethodHead {
		response.setHeaders()
		return
	}

	s, err := g.seatFor(r, request)
	if err != nil {
		g.refuse(w, err)
		return
	}
	if !g.seats.note(s, +1, +1) {
		g.refuse(w, errTooMany)
		return
	}
	defer g.seats.note(s, -1, 0)

	segment, err := g.await(r.Context(), s, request.number, response.keepAlive)
	if err != nil {
		if response.sent > 0 {
			panic(http.ErrAbortHandler) // net/http's way to cut the response, so that it does not look complete
		}
		g.refuse(w, err)
		return
	}
	defer s.feeder.giveBack(segment)

	stop := cutOffWith(s.ctx, w)
	defer stop()
	response.finish(segment.bytes)
}

// segmentResponse writes a segment, whose first bytes may go out before the rest has come.
type segmentResponse struct {
	w      http.ResponseWriter
	film   *film
	number int
	// sent counts the bytes that went out early.
	sent int
}

func (r *segmentResponse) setHeaders() {
	setStreamHeaders(r.w)
	r.w.Header().Set("Content-Length", strconv.Itoa(r.film.Segments[r.number].Size()))
}

// keepAlive sends one more byte of the program tables with which the segment
// begins, so that a waiting player does not time out. They last for at least 18 minutes.
func (r *segmentResponse) keepAlive() {
	tables := r.film.Tables(r.number)
	if r.sent >= len(tables) {
		return
	}

	if r.sent == 0 {
		r.setHeaders()
	}
	_, _ = r.w.Write(tables[r.sent : r.sent+1]) // a failure ends the request's context
	_ = http.NewResponseController(r.w).Flush()
	r.sent++
}

// finish sends what has not gone out yet of the whole segment.
func (r *segmentResponse) finish(segment []byte) {
	if r.sent == 0 {
		r.setHeaders()
	}
	_, _ = r.w.Write(segment[r.sent:]) // it fails only if the player has gone
}

// await borrows a segment, and calls meanwhile often enough to keep the player alive.
func (g *Gateway) await(ctx context.Context, s *seat, number int, meanwhile func()) (*piece, error) {
	defer g.seats.note(s, 0, -1)
	done := s.feeder.want(number)
	defer done()
	ticker := time.NewTicker(keepAlive)
	defer ticker.Stop()

	for {
		segment, changed := s.feeder.borrow(number)
		if segment != nil {
			return segment, nil
		}

		select {
		case <-changed:
		case <-ticker.C:
			meanwhile()
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-s.ctx.Done():
			return nil, context.Cause(s.ctx)
		}
	}
}
