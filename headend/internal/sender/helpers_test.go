package sender_test

import (
	"bytes"
	"context"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/internal/groups"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// testLog may be read while it is written.
type testLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *testLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *testLog) logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

// check wants the log to have some words a number of times.
func (l *testLog) check(t *testing.T, words string, want int) {
	t.Helper()
	l.mu.Lock()
	defer l.mu.Unlock()
	if got := strings.Count(l.text.String(), words); got != want {
		t.Errorf("the log has %q %d times, want %d:\n%s", words, got, want, &l.text)
	}
}

// testSender is a sender whose programs come and go, on the default groups.
type testSender struct {
	*sender.Sender
	t         *testing.T
	allocator *groups.Allocator
	recorder  ht.Recorder
	log       testLog
}

func newSender(t *testing.T, c sender.Config) *testSender {
	c.Announce = wire.DefaultAnnounceGroup()
	s := &testSender{t: t, allocator: groups.NewAllocator(groups.Config{Announce: c.Announce, Port: headend.DefaultPort})}
	c.Logger = s.log.logger()
	s.Sender = sender.New(c)
	s.OutlastPrograms()
	return s
}

// start sends to the recorder until stop is called.
func (s *testSender) start() (stop func()) {
	return ht.InBackground(s.t, func(ctx context.Context) error { return s.Send(ctx, &s.recorder) })
}

// brief plays for about two seconds at 200 kb/s, and its bytes depend on its version.
func brief(name, version string) *title.Title {
	return ht.Must(title.FromBytes(name, append([]byte(name+version), ht.Noise(50_000)...), 2e5))
}

// assign gives a title a plan and its groups.
func (s *testSender) assign(film *title.Title, plan *schedule.Plan) (*sender.Program, error) {
	p := ht.Must(sender.Prepare(s.t.Context(), film, plan))
	return p, s.Assign(p, s.allocator.Take(film.Name, len(plan.Schedule.Channels)), nil)
}

// put puts a title on the air, on two data groups.
func (s *testSender) put(film *title.Title) *sender.Program {
	p := ht.Must(s.assign(film, ht.Must(schedule.New(film.Timing, schedule.Options{Channels: 2}))))
	s.Put(p)
	return p
}

// during returns what is sent in the coming time, and leaves it in the recorder.
func (s *testSender) during(d time.Duration) ht.Traffic {
	synctest.Wait()
	before := len(s.recorder.Sent())
	time.Sleep(d)
	synctest.Wait()

	traffic := ht.Traffic{}
	for _, d := range s.recorder.Sent()[before:] {
		traffic[d.To] = append(traffic[d.To], d)
	}
	return traffic
}

func directoryGroup() netip.AddrPort { return wire.DirectoryGroup(wire.DefaultAnnounceGroup()) }

// lastPage is the last page of the directory that was sent.
func lastPage(traffic ht.Traffic) wire.DirectoryPage {
	pages := traffic[directoryGroup()]
	return ht.Must(wire.ParseDirectoryPage(pages[len(pages)-1].Body))
}

// listed joins the names on the last page of the directory.
func listed(traffic ht.Traffic) string {
	var names []string
	for _, listing := range lastPage(traffic).Listings {
		names = append(names, listing.Name)
	}
	return strings.Join(names, " ")
}

// cursor is a [sender.Cursor] or a [headend.Cursor].
type cursor interface {
	Time() time.Time
	Next() []byte
}

// checkFollows wants a group's datagrams to be all that a cursor has up to an end, none early and none later than late.
func checkFollows(t *testing.T, sent []ht.Datagram, c cursor, end time.Time, late time.Duration) {
	t.Helper()
	for _, d := range sent {
		by := d.At.Sub(c.Time())
		header, body, _ := wire.Parse(c.Next())
		switch {
		case header != d.Header:
			t.Errorf("%v: %+v was sent in place of %+v", d.To, d.Header, header)
		case !bytes.Equal(body, d.Body):
			t.Errorf("%v: %+v was sent with other bytes", d.To, d.Header)
		case by < 0 || by > late:
			t.Errorf("%v: %+v is %v late", d.To, d.Header, by)
		default:
			continue
		}
		return
	}

	if missing := end.Sub(c.Time()); missing > late {
		t.Errorf("after %d datagrams, the group's last %v was not sent", len(sent), missing)
	}
}
