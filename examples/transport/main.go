// Transport feeds package demux from a transport of its own. It
//
//  1. starts three channels that each loop a part of a text, joined in mid-loop,
//  2. runs a loader on each, and
//  3. displays the text in order while the loaders are still at work.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"time"

	"github.com/pagodacast/pagodacast/demux"
)

const (
	text       = "Early parts come often, late parts rarely, and all play in order.\n"
	packetSize = 5
	packets    = (len(text) + packetSize - 1) / packetSize
)

// packet is what the transport carries: a piece of the text, and which piece it is.
type packet struct {
	number  int
	payload []byte
}

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	d, err := demux.New(demux.Config{Size: int64(len(text)), PacketSize: packetSize})
	if err != nil {
		return err
	}
	defer d.Close()

	// The earlier a part of the text, the shorter its loop.
	go load(d, channel(0, 2))
	go load(d, channel(2, 6))
	go load(d, channel(6, packets))

	return display(ctx, d)
}

// load is a loader. It hands over every packet, in any order and however often it comes.
func load(d *demux.Demux, channel <-chan packet) {
	for p := range channel {
		if _, err := d.Load(p.number, p.payload); err != nil {
			return
		}
	}
}

// display is the displayer. Next waits for each packet in turn.
func display(ctx context.Context, d *demux.Demux) error {
	for {
		payload, err := d.Next(ctx)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		fmt.Printf("%s", payload)
	}
}

// channel stands for a tuner or a socket. It sends packets first to end-1 over
// and over, and has already sent the first when it is joined.
func channel(first, end int) <-chan packet {
	out := make(chan packet)
	go func() {
		for i := 1; ; i++ {
			number := first + i%(end-first)
			from := number * packetSize
			to := min(from+packetSize, len(text))
			out <- packet{number: number, payload: []byte(text[from:to])}
			time.Sleep(20 * time.Millisecond)
		}
	}()
	return out
}
