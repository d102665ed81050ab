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
