package sender_test

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/mcast/send"
)

func TestDropsAndLagSpoilHealthUntilTheyHaveStayedAway(t *testing.T) {
	for name, c := range map[string]struct {
		fault   func(*ht.Recorder)
		lasting time.Duration
		want    string
	}{
		"a shaper":  {func(r *ht.Recorder) { r.FailWith(send.Dropped{Datagrams: 1, Bytes: 1340}) }, 2 * time.Second, "queue dropped"},
		"one drop":  {func(r *ht.Recorder) { r.FailWith(send.Dropped{Datagrams: 1, Bytes: 1340}) }, sender.RoundTime, ""},
		"slow link": {func(r *ht.Recorder) { r.DelayNextFlush(1500 * time.Millisecond) }, time.Second, "behind"},
		"a hiccup":  {func(r *ht.Recorder) { r.DelayNextFlush(300 * time.Millisecond) }, time.Second, ""},
	} {
		synctest.Test(t, func(t *testing.T) {
			b, r, _ := onAir(t, headend.Config{}, ht.Film("a", schedule.Options{}))
			time.Sleep(500 * time.Millisecond)
			c.fault(r)
			time.Sleep(c.lasting)
			r.FailWith(nil)
			time.Sleep(2 * time.Second)
			if err := b.Health(); (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
				t.Errorf("%s: health is %v", name, err)
			}
			time.Sleep(sender.FaultMemory)
			synctest.Wait()
			if stats := b.Stats(); b.Health() != nil || stats.Datagrams+stats.Dropped != int64(len(r.Sent())) || stats.SendErrors != 0 {
				t.Errorf("%s: afterwards health is %v, and of %d datagrams %+v", name, b.Health(), len(r.Sent()), stats)
			}
		})
	}
}

func TestSendOutlastsAFailingTransport(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, r, _ := onAir(t, headend.Config{}, ht.Film("a", schedule.Options{}))
		for _, err := range []error{io.ErrClosedPipe, nil} {
			r.FailWith(err)
			if r.During(time.Second); (b.Health() == nil) != (err == nil) {
				t.Errorf("with %v health is %v", err, b.Health())
			}
		}
	})
}
