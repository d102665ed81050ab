package bench

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// strainedFor is long enough for a box to try its groups again twice.
	strainedFor = 70 * time.Second
	// settlingTime is the time after the first byte within which an overloaded box may stall.
	settlingTime = 5 * time.Second
)

// strained is how a box fared that may be overloaded.
type strained struct {
	Stats receiver.Stats
	// LateStalls counts those that began after settlingTime.
	LateStalls int
	// Slowest is the longest that a call of Stats or Close took.
	Slowest time.Duration
}

// measureOverload plays one title with repair on boxes that cannot take its six groups, and on one whose link only loses.
func measureOverload(l *lab) {
	network := nettest.NewSwitch(l)
	l.serve(network.AddHost("head-end"), l.film("short", shortLength), "--http", ":8080").life.Reset(3 * strainedFor)

	boxes := []struct {
		name       string
		link, loss float64
		drainRate  int
		result     func(into any)
	}{
		{name: "a link of 1.5 × the film", link: 1.5 * filmRate},
		{name: "a link of 4 × the film", link: 4 * filmRate},
		{name: "a box that drains 1,000 datagrams a second", drainRate: 1000},
		{name: "10% random loss", loss: 0.1},
	}
	for i := range boxes {
		box := &boxes[i]
		host := network.AddHost(fmt.Sprint("box", i))
		host.Limit(int64(box.link))
		host.Lose(box.loss)

		var p *process
		p, box.result = l.startJSON(host, l.roleArgs("strained", "short", fmt.Sprint(box.drainRate))...)
		p.life.Reset(2 * strainedFor)
	}

	var slowest time.Duration
	for _, box := range boxes {
		var got strained
		box.result(&got)
		slowest = max(slowest, got.Slowest)

		s := got.Stats
		fetched := 100 * float64(s.RepairedBytes) / float64(s.Offset)
		figure := fmt.Sprintf("%d stalls of %.1f s, %d late; fetched %.0f%% of what it played; bottleneck: %v", s.Stalls, s.StallTime.Seconds(), got.LateStalls, fetched, s.Overload.Cause)
		if box.loss > 0 {
			l.judge(box.name, figure, "no overload", s.Overload.Count == 0)
		} else {
			l.judge(box.name, figure, fmt.Sprint("no stall after ", settlingTime), got.LateStalls == 0 && s.Overload.Count > 0)
		}
	}
	l.judge("slowest Stats or Close", fmt.Sprintf("%.1f ms", 1000*slowest.Seconds()), "under 100 ms", slowest < 100*time.Millisecond)
}

// watchStrained plays a title, on a box that takes in at most so many datagrams a second unless that is zero.
func watchStrained(args []string) (any, error) {
	drainRate, err := strconv.Atoi(args[1])
	if err != nil {
		return nil, err
	}
	config := receiver.Config{Pace: true}
	if drainRate > 0 {
		config.Network = slowNetwork{&receiver.SystemNetwork{}, drainRate}
	}

	title, err := receiver.Find(context.Background(), args[0], config)
	if err != nil {
		return nil, err
	}
	stream, err := receiver.Tune(context.Background(), title, config)
	if err != nil {
		return nil, err
	}
	go func() { _, _ = io.Copy(io.Discard, stream) }() // it ends with Close

	var result strained
	for result.Stats.Elapsed < strainedFor {
		time.Sleep(10 * time.Millisecond)
		before := result.Stats.Stalls
		asked := time.Now()
		result.Stats = stream.Stats()
		result.Slowest = max(result.Slowest, time.Since(asked))

		if result.Stats.Bytes > 0 && result.Stats.Elapsed > result.Stats.Startup+settlingTime {
			result.LateStalls += result.Stats.Stalls - before
		}
	}

	asked := time.Now()
	err = stream.Close()
	result.Slowest = max(result.Slowest, time.Since(asked))
	return result, err
}

// slowNetwork spends a time on each datagram, as a weak processor does.
type slowNetwork struct {
	receiver.Network
	rate int
}

type slowSocket struct {
	receiver.Socket
	rate, taken int
}

func (n slowNetwork) Join(g receiver.Group) (receiver.Socket, error) {
	socket, err := n.Network.Join(g)
	return &slowSocket{Socket: socket, rate: n.rate}, err
}

func (s *slowSocket) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	const batch = 10 // a sleep for each would overshoot
	return s.Socket.Drain(func(datagram []byte, from netip.Addr) {
		s.taken++
		if s.taken%batch == 0 {
			time.Sleep(batch * time.Second / time.Duration(s.rate))
		}
		deliver(datagram, from)
	})
}
