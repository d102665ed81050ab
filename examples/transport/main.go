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

type packet struct {
	number  int
	payload []byte
}

// channel stands for a tuner or a socket. It loops packets first to end-1.
func channel(first, end int) <-chan packet {
	out := make(chan packet)
	go func() {
		for i := 1; ; i++ {
			n := first + i%(end-first)
			out <- packet{n, []byte(text[n*packetSize : min((n+1)*packetSize, len(text))])}
			time.Sleep(20 * time.Millisecond)
		}
	}()
	return out
}

func main() {
	d, err := demux.New(demux.Config{Size: int64(len(text)), PacketSize: packetSize})
	if err != nil {
		log.Fatal(err)
	}
	defer d.Close()

	for _, c := range []<-chan packet{channel(0, 2), channel(2, 6), channel(6, packets)} {
		go func() {
			for p := range c {
				if _, err := d.Load(p.number, p.payload); err != nil {
					return
				}
			}
		}()
	}

	for {
		payload, err := d.Next(context.Background())
		if errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s", payload)
	}
}
