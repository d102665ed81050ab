package handler_test

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const fileSize = 200_000

// fromFile is a broadcast of a file of noise, which nothing sends, so only the handler can notice that it is overwritten.
func fromFile(t *testing.T, key headend.Key) (b *headend.Broadcast, overwrite func()) {
	dir := t.TempDir()
	path := ht.Write(t, dir, "a", ht.Noise(fileSize))
	ht.Must(0, os.Chtimes(path, time.Time{}, time.Unix(1e9, 0))) // so that the next write has another date
	title := ht.Must(headend.OpenFile(t.Context(), path, headend.FileOptions{BitRate: 1e6}))
	t.Cleanup(func() { _ = title.Close() })
	ht.Must(0, title.Describe(headend.Description{Title: "A Film"}))

	config := headend.Config{URL: "http://192.0.2.1", OnDemand: true, Key: key}
	b = ht.Must(headend.New(t.Context(), config, ht.Planned(title, schedule.Options{})))
	return b, func() { ht.Write(t, dir, "a", make([]byte, fileSize)) }
}

func checkStoppedByChange(t *testing.T, b *headend.Broadcast) {
	t.Helper()
	if cause := b.Stats().Titles[0].Stopped; !errors.Is(cause, headend.ErrChanged) {
		t.Errorf("the title's fault is %v", cause)
	}
}

func TestEveryRequestAboutAChangedFileIsRefusedAndStopsItsTitle(t *testing.T) {
	for name, ask := range map[string]func(*headend.Broadcast, wire.Announcement) int{
		"repair": func(b *headend.Broadcast, a wire.Announcement) int { return ht.Request(b, "GET", a.RepairURL, "").Code },
		"guide": func(b *headend.Broadcast, a wire.Announcement) int {
			return ht.Request(b, "GET", a.GuideURL+"/"+a.Guide[0].SHA256.String(), "").Code
		},
		"demand": func(b *headend.Broadcast, a wire.Announcement) int {
			return ht.Request(b, "POST", a.DemandURL, "0 1000\n").Code
		},
	} {
		t.Run(name, func(t *testing.T) {
			b, overwrite := fromFile(t, headend.Key{})
			a := b.Announcements()[0]
			if code := ask(b, a); code >= http.StatusMultipleChoices {
				t.Fatalf("before the change the answer is %d", code)
			}

			overwrite()
			if code := ask(b, a); code != http.StatusGone {
				t.Errorf("after the change the answer is %d", code)
			}
			checkStoppedByChange(t, b)
		})
	}
}

// interruptedReply calls a function before each write.
type interruptedReply struct {
	http.ResponseWriter
	interrupt func()
}

func (w interruptedReply) Write(p []byte) (int, error) {
	w.interrupt()
	return w.ResponseWriter.Write(p)
}

func TestARepairEndsBeforeTheFirstChangedByte(t *testing.T) {
	for name, key := range map[string]headend.Key{"clear": {}, "sealed": ht.Must(headend.ParseKey(wire.NewKeyText()))} {
		t.Run(name, func(t *testing.T) {
			b, overwrite := fromFile(t, key)
			a := b.Announcements()[0]
			request := httptest.NewRequestWithContext(t.Context(), "GET", a.RepairURL, nil)
			if !key.IsZero() {
				request.Header.Set("Authorization", wire.Proof(wire.Key(key), a.SHA256, ""))
			}

			reply := httptest.NewRecorder()
			b.Handler().ServeHTTP(interruptedReply{reply, sync.OnceFunc(overwrite)}, request)

			got := reply.Body.Bytes()
			if counted := b.Stats().RepairBytes; counted != int64(len(got)) {
				t.Errorf("%d bytes were counted of %d", counted, len(got))
			}
			if !key.IsZero() {
				got = openPackets(key, a, 0, got)
			}
			if len(got) == 0 || !bytes.HasPrefix(ht.Noise(fileSize), got) {
				t.Errorf("the %d bytes of the reply are not the start of the title", len(got))
			}
			checkStoppedByChange(t, b)
		})
	}
}

// openPackets opens the whole packets of a sealed repair that starts at the first.
func openPackets(key headend.Key, a wire.Announcement, first int, body []byte) (opened []byte) {
	seal := wire.RepairSeal(wire.Key(key), a.SHA256)
	size := a.PacketSize + wire.SealOverhead
	whole := body[:len(body)/size*size]
	for i, sealed := range slices.Collect(slices.Chunk(whole, size)) {
		opened = append(opened, ht.Must(seal.Open(sealed, wire.RepairContext(first+i)))...)
	}
	return opened
}
