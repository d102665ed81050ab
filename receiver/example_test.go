package receiver_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// inMemory stands for receiver.Config{Interface: "eth0"} with a head-end on that network.
func inMemory() receiver.Config {
	broadcast, err := receivertest.Broadcast("sintel", make([]byte, 100_000), 200*time.Millisecond,
		schedule.Options{Margin: schedule.DefaultMargin}, headend.Config{URL: receivertest.URL})
	if err != nil {
		log.Fatal(err)
	}
	return receivertest.NewNetwork(broadcast, receivertest.Impairments{}).Config()
}

func Example() {
	ctx, config := context.Background(), inMemory()
	title, err := receiver.Find(ctx, "sintel", config)
	if err != nil {
		log.Fatal(err)
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		log.Fatal(err)
	}
	defer stream.Close()

	played, err := io.Copy(io.Discard, stream) // blocks for the promised wait
	fmt.Println(played, err, stream.Stats().Verified)
	// Output: 100000 <nil> true
}

func ExampleDiscover() {
	titles, err := receiver.Discover(context.Background(), inMemory())
	if err != nil {
		log.Fatal(err)
	}
	for _, title := range titles {
		fmt.Printf("%q, %d bytes on %d groups\n", title.Name(), title.Size(), len(title.Groups()))
	}
	// Output: "sintel", 100000 bytes on 6 groups
}

func ExampleWatch() {
	ctx, config := context.Background(), inMemory()
	for catalog, err := range receiver.Watch(ctx, config) {
		if err != nil {
			log.Fatal(err)
		}
		title, err := catalog.Find(ctx, catalog.Titles[0].Name)
		if err != nil {
			log.Fatal(err)
		}
		guide, err := receiver.FindGuide(ctx, title, receiver.GuideDetails|receiver.GuidePoster, config)
		fmt.Printf("new: %q; a poster of %d bytes, %v\n", catalog.Added, len(guide.Poster), err)
		break // a menu would go on
	}
	// Output: new: ["sintel"]; a poster of 0 bytes, <nil>
}

func ExampleStream_Events() {
	ctx, config := context.Background(), inMemory()
	config.Rewind, config.KeyFrames = time.Minute, true
	title, err := receiver.Find(ctx, "sintel", config)
	if err != nil {
		log.Fatal(err)
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		log.Fatal(err)
	}
	go func() { // the remote control
		defer stream.Close()
		_, _ = io.Copy(io.Discard, stream)
		stream.Pause()
		_, _ = stream.SeekTime(100 * time.Millisecond)
		stream.Resume()
	}()
	for event := range stream.Events() { // ends with the stream
		switch event.Kind {
		case receiver.EventSought:
			fmt.Println("sought, with a wait of", event.Duration)
		case receiver.EventFinished, receiver.EventPaused, receiver.EventUnpaused, receiver.EventClosed:
			fmt.Println(event.Kind)
		}
	}
	// Output:
	// finished
	// paused
	// sought, with a wait of 0s
	// unpaused
	// closed
}

func ExampleOverload() {
	plan, err := schedule.New(schedule.ConstantRate(5_000_000, 40*time.Second), schedule.Options{Margin: schedule.DefaultMargin})
	if err != nil {
		log.Fatal(err)
	}
	simulation, err := receivertest.NewSimulation(context.Background(), receivertest.SimulationOptions{Repair: true}, plan)
	if err != nil {
		log.Fatal(err)
	}

	// The film has 1 Mb/s, and its groups have six.
	viewing := receivertest.Viewing{Link: receivertest.Impairments{LinkRate: 3e6}}
	stats := simulation.View(context.Background(), viewing).Stats
	fmt.Println(stats.Overload)
	// Output: the link cannot carry all of the title's groups; send it with --client-channels 2.3
}

func ExampleFindSubtitle() {
	ctx, config := context.Background(), inMemory()
	title, err := receiver.Find(ctx, "sintel", config)
	if err != nil {
		log.Fatal(err)
	}
	guide, err := receiver.FindGuide(ctx, title, receiver.GuideDetails, config)
	if err != nil {
		log.Fatal(err)
	}

	fmt.Println(len(guide.Subtitles), "subtitles")
	for _, subtitle := range guide.Subtitles {
		if subtitle.Language == "fr" && !subtitle.Forced {
			webVTT, err := receiver.FindSubtitle(ctx, title, subtitle, config) // a box does this while it plays
			fmt.Println(len(webVTT), err)
		}
	}
	// Output: 0 subtitles
}
