package gateway_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/gateway"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// blockedClient takes no byte of a body until it is released, like a client whose window is full.
type blockedClient struct {
	*httptest.ResponseRecorder
	release <-chan struct{}
}

func (c blockedClient) Write(p []byte) (int, error) {
	<-c.release
	return c.ResponseRecorder.Write(p)
}

func TestASlowResponseKeepsItsBytesWhileThePlayerGoesOn(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		const slowSegments = 4
		p := r.open("film", "")
		release := make(chan struct{})
		var requests sync.WaitGroup
		var want [][]byte
		var clients []blockedClient
		for n := range slowSegments {
			want = append(want, p.segment(n))
			client := blockedClient{httptest.NewRecorder(), release}
			clients = append(clients, client)
			requests.Go(func() { r.ServeHTTP(client, httptest.NewRequest(http.MethodGet, p.urls[n], nil)) })
			time.Sleep(time.Second)
		}

		for n := slowSegments; n < 16; n++ {
			p.segment(n)
		}
		close(release)
		requests.Wait()

		for n, client := range clients {
			if !bytes.Equal(client.Body.Bytes(), want[n]) {
				t.Errorf("segment %d changed while it was being sent", n)
			}
		}
	})
}

// alteredClip is the clip with another byte in the middle.
func alteredClip() []byte {
	data := bytes.Clone(clip.Bytes())
	data[len(data)/2/tsPacket*tsPacket+100]++
	return data
}

// titleWithWrongBytes announces the clip's SHA-256, and is broadcast with one byte changed.
func titleWithWrongBytes() *headend.Title {
	data := bytes.Clone(clip.Bytes())
	title := must(headend.NewTitle("film", data, 0))
	copy(data, alteredClip())
	return title
}

func (r *response) looksComplete() bool { return r.Code == http.StatusOK && !r.cut }

func TestTheLastSegmentOfATitleWithWrongBytesIsNotServed(t *testing.T) {
	setup{titles: []*headend.Title{titleWithWrongBytes()}}.run(t, func(t *testing.T, r *rig) {
		p := r.open("film", "")
		last := len(p.urls) - 1
		const together = 8
		for n := range len(p.urls) - together {
			p.segment(n)
		}

		// The gateway reads ahead of the player, and only a viewing that has read the whole title can check it.
		// So the rest is asked for together, and the last segment is awaited before this viewing can get there.
		responses := make([]*response, len(p.urls))
		var requests sync.WaitGroup
		for n := last; n > last-together; n-- {
			requests.Go(func() { responses[n] = p.try(n, time.Minute) })
			synctest.Wait()
		}
		requests.Wait()

		if responses[last].looksComplete() {
			t.Error("the last segment was served as good")
		}
		if viewings := r.Status().Totals.Viewings; viewings != 1 {
			t.Errorf("it took %d viewings", viewings)
		}
	})
}

func TestAPlainStreamWithWrongBytesIsCutOff(t *testing.T) {
	setup{titles: []*headend.Title{titleWithWrongBytes()}}.run(t, func(t *testing.T, r *rig) {
		w := r.ask(10*time.Minute, http.MethodGet, "/titles/film.ts")
		if w.Body.Len() == 0 {
			t.Fatalf("nothing was played: status %d", w.Code)
		}
		if w.looksComplete() {
			t.Error("the response ended as a good one does")
		}
	})
}

func TestASegmentsURLNeverStandsForAnotherFile(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		old := r.open("film", "")

		// The new file has the same key frames, and so the same cuts.
		title := must(headend.NewTitle("film", alteredClip(), 0))
		r.network.SetBroadcast(must(headend.New(t.Context(), headend.Config{}, headend.Program{Title: title, Plan: r.plan})))
		time.Sleep(5 * time.Second)

		r.get(old.urls[0], http.StatusGone)
		r.open("film", "").segment(0)
	})
}

func TestAJumpWhileASegmentIsHalfReadMixesNoBytes(t *testing.T) {
	skipIfShort(t)
	setup{plan: schedule.Options{Channels: 3}}.run(t, func(t *testing.T, r *rig) {
		const target = 20
		steady := r.open("film", "steady")
		var want []byte
		for n := range target + 1 {
			want = steady.segment(n)
		}

		// In an outage the segment in progress stays incomplete.
		jumper := r.open("film", "jumper")
		jumper.segment(0)
		r.network.SetImpairments(receivertest.Impairments{Loss: 1})
		for n := 1; jumper.try(n, 5*time.Second).looksComplete(); {
			n++
		}
		r.network.SetImpairments(receivertest.Impairments{})

		if !bytes.Equal(jumper.segment(target), want) {
			t.Error("the segment differs from the one that a steady player got")
		}
	})
}

func TestSegmentsHaveNoGapsThoughTheReceiverIsToldToSkip(t *testing.T) {
	skipIfShort(t)
	skipping := gateway.Config{Receiver: receiver.Config{OnStall: receiver.StallSkip}}
	setup{config: skipping, link: receivertest.Impairments{Loss: 0.2}}.run(t, func(t *testing.T, r *rig) {
		p := r.open("film", "")
		var got []byte
		for n := range 10 {
			got = append(got, p.segment(n)...)
		}
		if !bytes.HasPrefix(withoutTables(clip.Bytes()), withoutTables(got)) {
			t.Error("the segments are not the beginning of the film")
		}
	})
}
