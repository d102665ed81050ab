package gateway_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/gateway"
)

var oneStream = setup{config: gateway.Config{MaxStreams: 1}}

func TestAZapAndAHeadGetPastAFullGateway(t *testing.T) {
	oneStream.run(t, func(t *testing.T, r *rig) {
		ctx, hangUp := context.WithCancel(r.t.Context())
		defer hangUp()
		go serve(r, httptest.NewRequestWithContext(ctx, http.MethodGet, "/titles/film.ts", nil))
		time.Sleep(5 * time.Second)
		if w := r.ask(time.Second, http.MethodHead, "/titles/film.ts"); w.Code != http.StatusOK {
			t.Errorf("HEAD gave %d", w.Code)
		}
		r.get("/titles/film.ts", http.StatusServiceUnavailable)

		// The new request overtakes the news that the old connection has closed.
		time.AfterFunc(500*time.Millisecond, hangUp)
		if w := r.ask(5*time.Second, http.MethodGet, "/titles/film.ts"); w.Code != http.StatusOK {
			t.Errorf("a zap gave %d", w.Code)
		}
		for range 3 {
			r.open("film", "one box").segment(0)
		}
		if totals := r.Status().Totals; totals.Viewings != 5 || totals.Refused != 1 {
			t.Errorf("%+v", totals)
		}
	})
}

func TestASilentPlayerKeepsItsViewingUntilAnotherNeedsIt(t *testing.T) {
	skipIfShort(t)
	oneStream.run(t, func(t *testing.T, r *rig) {
		first, second := r.open("film", "first"), r.open("film", "second")
		first.play(0, 3, time.Minute)
		time.Sleep(9 * time.Minute)
		if wait := first.play(3, 5, time.Minute); wait > 0 || r.Status().Totals.Viewings != 1 {
			t.Errorf("after a pause it waited %v: %+v", wait, r.Status())
		}
		time.Sleep(15 * time.Second)
		if w := second.try(0, time.Minute); w.Code != http.StatusServiceUnavailable || !strings.Contains(w.Body.String(), "--max-streams") {
			t.Errorf("the second player got %d while the first may only have had a full buffer", w.Code)
		}
		time.Sleep(12 * time.Second)
		second.segment(0)
		if time.Sleep(11 * time.Minute); len(r.Status().Viewings) > 0 || len(r.network.Memberships()) > 0 {
			t.Errorf("an idle viewing is left: %+v", r.Status())
		}
		first.play(5, 10, time.Minute)
	})
}

func TestTwoPlayersOfOneClientDoNotTakeAPlaceInTurns(t *testing.T) {
	oneStream.run(t, func(t *testing.T, r *rig) {
		first, second := r.open("film", "same"), r.open("film", "same")
		first.segment(0)
		second.segment(0)
		if w := first.try(1, time.Minute); w.Code != http.StatusServiceUnavailable {
			t.Errorf("the displaced player got %d", w.Code)
		}
	})
}

func TestTheViewingThatAClientHasLeftIsClosedSoon(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		r.open("film", "paused box").segment(0)
		r.open("film", "zapping box").segment(0)
		r.open("film", "zapping box").play(0, 15, 2*time.Second)
		if got := len(r.Status().Viewings); got != 2 {
			t.Errorf("there are %d viewings", got)
		}
	})
}

func TestOnePlayersRequestsAreBounded(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		p := r.open("film", "")
		var requests sync.WaitGroup
		for n := range 16 {
			requests.Go(func() { p.try(n, 2*time.Second) })
		}
		time.Sleep(time.Second)
		if w := p.try(16, time.Second); !strings.Contains(w.Body.String(), "too many") || r.Status().Totals.Viewings != 1 {
			t.Errorf("the seventeenth got %d: %+v", w.Code, r.Status())
		}
		requests.Wait()
	})
}

func TestCloseEndsTheRequestsInProgress(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		p := r.open("film", "")
		var requests sync.WaitGroup
		requests.Go(func() { p.try(29, time.Hour) })
		requests.Go(func() { r.ask(time.Hour, http.MethodGet, "/titles/film.ts") })
		time.Sleep(time.Second)
		closing := time.Now()
		r.Close()
		if requests.Wait(); time.Since(closing) > 100*time.Millisecond {
			t.Errorf("it took %v", time.Since(closing))
		}
		r.get("/playlist.m3u", http.StatusServiceUnavailable)
	})
}
