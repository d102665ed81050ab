package handler_test

import (
	"runtime"
	"runtime/debug"
	"sync"
	"testing"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

// The test's goroutine stands for the send loop, which gives up its thread at a slow system call.
func TestACrowdOfRequestsDoesNotGoAheadOfTheSender(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // a collection would park this goroutine for a time that the machine decides

	const crowd = 2000
	b := ht.Must(headend.New(t.Context(), headend.Config{URL: "http://192.0.2.1"}, ht.Film("a", schedule.Options{})))
	url, start := b.Announcements()[0].RepairURL, make(chan struct{})
	var boxes sync.WaitGroup
	defer boxes.Wait()
	for range crowd {
		boxes.Go(func() {
			<-start
			ht.Request(b, "GET", url, "", "Range", "bytes=0-9")
		})
	}
	close(start)
	for answered := int64(0); answered < crowd; {
		runtime.Gosched()
		before := answered
		answered = b.Stats().RepairRequests
		if answered-before > crowd/20 {
			t.Fatalf("%d requests went between two turns of the sender", answered-before)
		}
	}
}
