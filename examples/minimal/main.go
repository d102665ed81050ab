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
	if err := play(context.Background(), os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func play(ctx context.Context, iface, name string) error {
	config := receiver.Config{Interface: iface}

	// Find listens for the title's announcement.
	title, err := receiver.Find(ctx, name, config)
	if err != nil {
		return err
	}

	// Tune starts receiving it, and Close leaves its groups.
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		return err
	}
	defer stream.Close()

	// This blocks for the promised wait, and then never stalls.
	_, err = io.Copy(os.Stdout, stream)
	return err
}
