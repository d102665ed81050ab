// Events plays a title on time and prints what happens to it:
//
//	go run ./examples/events eth0 film
package main

import (
	"context"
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
	// 1. Give the channel a buffer. The receiver never waits for it: what does not fit is dropped.
	events := make(chan receiver.Event, 256)
	config := receiver.Config{Interface: iface, Pace: true, Events: events}
	title, err := receiver.Find(ctx, name, config)
	if err != nil {
		return err
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		return err
	}

	// 2. Play. Nothing is sent once Close has returned, so the channel can then be closed.
	var playErr error
	go func() {
		_, playErr = io.Copy(io.Discard, stream)
		_ = stream.Close()
		close(events)
	}()

	// 3. Take the events, as slowly as you like.
	for event := range events {
		fmt.Printf("%8.3f s  %-8v %s\n", event.At.Seconds(), event.Kind, details(event))
	}
	if dropped := stream.Stats().DroppedEvents; dropped > 0 {
		log.Printf("%d events did not fit the channel", dropped)
	}
	return playErr
}

func details(event receiver.Event) string {
	switch event.Kind {
	case receiver.EventJoined, receiver.EventLeft:
		return event.Group.String()
	case receiver.EventResumed:
		return fmt.Sprintf("at byte %d after %v", event.Offset, event.Duration)
	case receiver.EventRepaired, receiver.EventSkipped:
		return fmt.Sprintf("%d bytes from byte %d", event.Bytes, event.Offset)
	}
	return fmt.Sprintf("at byte %d", event.Offset)
}
