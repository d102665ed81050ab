// Events plays a title on time and prints what happens to it:
//
//	go run ./examples/events eth0 film
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/pagodacast/pagodacast/receiver"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: events INTERFACE TITLE")
	}
	if err := watch(context.Background(), os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func watch(ctx context.Context, iface, name string) error {
	// 1. Tune in. Pace has the stream keep time, since io.Discard takes bytes as fast as they come.
	config := receiver.Config{Interface: iface, Pace: true}
	title, err := receiver.Find(ctx, name, config)
	if err != nil {
		return err
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		return err
	}

	// 2. Play, and close the stream at the end.
	played := make(chan error, 1)
	go func() {
		_, err := io.Copy(io.Discard, stream)
		played <- errors.Join(err, stream.Close())
	}()

	// 3. Take the events. The receiver never waits for this loop, which ends with the stream.
	for event := range stream.Events() {
		fmt.Printf("%8.3f s  %-8v %s\n", event.At.Seconds(), event.Kind, details(event))
	}
	if dropped := stream.Stats().DroppedEvents; dropped > 0 {
		log.Printf("this loop was too slow for %d events", dropped)
	}
	return <-played
}

// details shows the fields that an event of that kind sets.
func details(event receiver.Event) string {
	switch event.Kind {
	case receiver.EventJoined, receiver.EventLeft:
		return event.Group.String()
	case receiver.EventFailed:
		return event.Err.Error()
	case receiver.EventClosed:
		return ""
	case receiver.EventResumed:
		return fmt.Sprintf("at byte %d after %v", event.Offset, event.Duration)
	case receiver.EventRepaired, receiver.EventSkipped:
		return fmt.Sprintf("%d bytes from byte %d", event.Bytes, event.Offset)
	}
	return fmt.Sprintf("at byte %d", event.Offset)
}
