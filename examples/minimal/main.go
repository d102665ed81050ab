// Minimal receives a title and writes it to standard output:
//
//	go run ./examples/minimal eth0 film | ffplay -f mpegts -scan_all_pmts 0 -fpsprobesize 0 -
package main

import (
	"context"
	"io"
	"log"
	"os"

	"github.com/pagodacast/pagodacast/receiver"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: minimal INTERFACE TITLE")
	}
	ctx, config := context.Background(), receiver.Config{Interface: os.Args[1]}

	title, err := receiver.Find(ctx, os.Args[2], config)
	if err != nil {
		log.Fatal(err)
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		log.Fatal(err)
	}
	defer stream.Close()

	// This blocks for the promised wait, and then never stalls.
	if _, err := io.Copy(os.Stdout, stream); err != nil {
		log.Fatal(err)
	}
}
