package sender_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/mcast/send"
	"github.com/pagodacast/pagodacast/internal/wire"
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
		var log testLog
		b, r, _ := onAir(t, headend.Config{Logger: log.logger()}, ht.Brief("a"))
		var want headend.Stats
		for _, err := range []error{nil, io.ErrClosedPipe, nil} {
			r.FailWith(err)
			time.Sleep(time.Second)
			synctest.Wait()
			sent := r.Sent()
			r.Forget()

			if got := b.Health(); !errors.Is(got, err) {
				t.Errorf("with %v health is %v", err, got)
			}
			title := b.Stats().Titles[0]
			sending := len(title.Groups)
			if err == nil {
				want.Datagrams += int64(len(sent))
				want.Bytes += bytesOf(sent)
			} else {
				want.Dropped += int64(len(sent))
				want.SendErrors += int64(roundsOf(sent))
				sending = 0
			}
			if title.Sending != sending {
				t.Errorf("with %v, %d groups count as sent, want %d", err, title.Sending, sending)
			}
		}

		got := b.Stats()
		got.Titles = nil
		got.CatalogRate = 0
		if !reflect.DeepEqual(got, want) {
			t.Errorf("the counts are %+v, want %+v", got, want)
		}
		log.check(t, "cannot send", 1)
		log.check(t, "sending again", 1)
	})
}

func bytesOf(sent []ht.Datagram) (bytes int64) {
	for _, d := range sent {
		bytes += int64(wire.HeaderSize + len(d.Body))
	}
	return bytes
}

// roundsOf counts the instants at which something was sent.
func roundsOf(sent []ht.Datagram) int {
	return len(slices.CompactFunc(slices.Clone(sent), func(a, b ht.Datagram) bool { return a.At.Equal(b.At) }))
}

// shaper drops one datagram in so many, and records the others.
type shaper struct {
	ht.Recorder
	oneIn, offered int
	dropped        send.Dropped // since the last Flush
}

func (s *shaper) Queue(to netip.AddrPort, datagram []byte) {
	s.offered++
	if s.offered%s.oneIn != 0 {
		s.Recorder.Queue(to, datagram)
		return
	}
	s.dropped.Datagrams++
	s.dropped.Bytes += int64(len(datagram))
}

func (s *shaper) Flush() error {
	dropped := s.dropped
	s.dropped = send.Dropped{}
	if dropped.Datagrams > 0 {
		return dropped
	}
	return nil
}

func TestDropsAreCountedAndAreAFaultAboveOneInAThousand(t *testing.T) {
	for oneIn, want := range map[int]string{20: "dropped 5.0%", 500: "dropped 0.2%", 2500: ""} {
		synctest.Test(t, func(t *testing.T) {
			var log testLog
			b := ht.Must(headend.New(t.Context(), headend.Config{Logger: log.logger()}, ht.Film("a", schedule.Options{})))
			link := &shaper{oneIn: oneIn}
			stop := ht.InBackground(t, func(ctx context.Context) error { return b.Send(ctx, link) })
			time.Sleep(2500 * time.Millisecond)
			stop()

			if err := b.Health(); (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("one in %d: health is %v", oneIn, err)
			}
			log.check(t, "boxes are missing part", min(len(want), 1))

			got, sent := b.Stats(), link.Sent()
			got.Titles = nil
			got.CatalogRate = 0
			counts := headend.Stats{Datagrams: int64(len(sent)), Bytes: bytesOf(sent), Dropped: int64(link.offered / oneIn)}
			if !reflect.DeepEqual(got, counts) {
				t.Errorf("one in %d: the counts are %+v, want %+v", oneIn, got, counts)
			}
		})
	}
}

func TestASenderThatIsNotRunningOrIsStuckIsUnhealthy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(t, sender.Config{})
		if s.Health() == nil {
			t.Error("it is healthy before it sends")
		}

		defer s.start()()
		s.during(time.Second)
		if err := s.Health(); err != nil {
			t.Errorf("while it sends, health is %v", err)
		}

		s.recorder.DelayNextFlush(5 * time.Second)
		s.during(4 * time.Second)
		if s.Health() == nil {
			t.Error("it is healthy while the transport does not return")
		}
	})
}
