package memo_test

import (
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/gateway/internal/memo"
)

func TestItAsksOnceAndForgetsWhatIsOldOrUnusedOrFailed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, asked := memo.Memo[string]{Limit: 2, Life: time.Minute, Go: func(work func()) { go work() }}, ""
		get := func(keys string) {
			for _, key := range keys {
				time.Sleep(time.Second)
				_, _ = m.Get(t.Context(), string(key), func() (string, error) {
					asked += string(key)
					time.Sleep(time.Second)
					return "", map[rune]error{'x': errors.New("failed")}[key]
				})
			}
		}
		var together sync.WaitGroup
		together.Go(func() { get("a") })
		together.Go(func() { get("a") })
		together.Wait()
		get("bacaxxb")
		time.Sleep(time.Minute)
		if get("b"); asked != "abcxxbb" {
			t.Errorf("it asked for %s", asked)
		}
	})
}
