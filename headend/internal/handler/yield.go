package handler

import (
	"net/http"
	"runtime"
)

// yieldToSender keeps a crowd of requests from holding up the send loop. Go has no priorities, so
// after each system call the sender could wait behind thousands of runnable handlers, and
// every box would stall and ask for repair too. Here requests wait parked, and only a few
// pass for each round of the scheduler's queue. Nothing is held while one is answered.
func yieldToSender(next http.Handler) http.Handler {
	passing := make(chan struct{}, runtime.GOMAXPROCS(0)) // a semaphore
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case passing <- struct{}{}:
		case <-r.Context().Done():
			http.Error(w, "the request was given up before its turn", http.StatusServiceUnavailable)
			return
		}
		runtime.Gosched()
		<-passing

		next.ServeHTTP(w, r)
	})
}
