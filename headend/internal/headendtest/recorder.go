package headendtest

import (
	"bytes"
	"context"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// OnTime is the most that a datagram of an unhindered sender is late by.
const OnTime = 4 * time.Millisecond

// Datagram is one that was sent.
type Datagram struct {
	At time.Time
	To netip.AddrPort
	wire.Header
	Body []byte
}

// Lateness is how long after its tick a data group's datagram was sent.
func (d Datagram) Lateness(group wire.Group) time.Duration {
	return d.At.Sub(time.Unix(0, int64(d.Position)*int64(group.Tick)))
}

// Traffic is the datagrams of each group, in order.
type Traffic map[netip.AddrPort][]Datagram

// Recorder is a [headend.Transport] that keeps what it is given.
type Recorder struct {
	mu    sync.Mutex
	sent  []Datagram
	delay time.Duration
	err   error
}

// Queue panics on a datagram that a box could not parse.
func (r *Recorder) Queue(to netip.AddrPort, datagram []byte) {
	header, body, err := wire.Parse(datagram)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sent = append(r.sent, Datagram{At: time.Now(), To: to, Header: Must(header, err), Body: bytes.Clone(body)})
}

// Flush does what [Recorder.DelayNextFlush] and [Recorder.FailWith] asked.
func (r *Recorder) Flush() error {
	r.mu.Lock()
	delay, err := r.delay, r.err
	r.delay = 0
	r.mu.Unlock()

	time.Sleep(delay)
	return err
}

// Close does nothing.
func (r *Recorder) Close() error { return nil }

// DelayNextFlush holds the sender up once.
func (r *Recorder) DelayNextFlush(delay time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.delay = delay
}

// FailWith has every Flush return an error, or none again.
func (r *Recorder) FailWith(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.err = err
}

// Forget drops what has been recorded.
func (r *Recorder) Forget() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sent = nil
}

// Sent is all that has been recorded, in order.
func (r *Recorder) Sent() []Datagram {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clip(r.sent)
}

// Traffic is all that has been recorded, by group.
func (r *Recorder) Traffic() Traffic {
	traffic := Traffic{}
	for _, d := range r.Sent() {
		traffic[d.To] = append(traffic[d.To], d)
	}
	return traffic
}

// During returns what is sent in the coming time.
func (r *Recorder) During(d time.Duration) Traffic {
	r.Forget()
	time.Sleep(d)
	return r.Traffic()
}

// Sending sends a broadcast of those programs to a recorder, until stop is called.
func Sending(t *testing.T, c headend.Config, programs ...headend.Program) (b *headend.Broadcast, r *Recorder, stop func()) {
	b = Must(headend.New(t.Context(), c, programs...))
	r = &Recorder{}
	return b, r, InBackground(t, func(ctx context.Context) error { return b.Send(ctx, r) })
}

// CheckUnbroken wants every tick of a title's data groups over a time, each no later than late.
func (traffic Traffic) CheckUnbroken(t *testing.T, title wire.Announcement, over, late time.Duration) {
	t.Helper()
	for _, group := range title.Reception.Groups {
		sent := traffic[group.Addr]
		if covered := time.Duration(len(sent)+1) * group.Tick; covered < over-late {
			t.Errorf("%v of %s was sent for %v of %v", group.Addr, title.Name, covered, over)
		}

		for i, d := range sent {
			if want := sent[0].Position + uint64(i); d.Position != want {
				t.Errorf("%v of %s: position %d came in place of %d", group.Addr, title.Name, d.Position, want)
				break
			}
			if by := d.Lateness(group); by > late {
				t.Errorf("%v of %s: position %d is %v late", group.Addr, title.Name, d.Position, by)
				break
			}
		}
	}
}
