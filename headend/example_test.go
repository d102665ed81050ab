package headend_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

func Example() {
	ctx := context.Background()
	title, err := headend.OpenFile(ctx, "film.ts", headend.FileOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer title.Close()
	plan, err := schedule.New(title.Timing, schedule.Options{Margin: schedule.DefaultMargin, Loss: schedule.DefaultLoss})
	if err != nil {
		log.Fatal(err)
	}
	broadcast, err := headend.New(ctx, headend.Config{}, headend.Program{Title: title, Plan: plan})
	if err != nil {
		log.Fatal(err)
	}
	defer broadcast.Close()
	transport, err := headend.OpenInterface("eth0", 1)
	if err != nil {
		log.Fatal(err)
	}
	defer transport.Close()
	if err := broadcast.Send(ctx, transport); err != nil {
		log.Fatal(err)
	}
}

func ExampleTitle_Describe() {
	recording := make([]byte, 1_000_000)
	title, err := headend.NewTitle("tides", recording, 500_000)
	if err != nil {
		log.Fatal(err)
	}
	err = title.Describe(headend.Description{Title: "The Tides", Year: 2024, Plot: "The sea comes in, and goes out again."})
	fmt.Println(err)

	// A poster is the bytes of a JPEG or PNG file, as os.ReadFile gives them.
	err = title.Describe(headend.Description{Poster: []byte("tides.jpg")})
	fmt.Println(err)
	// Output:
	// <nil>
	// the poster of "tides": it is not a JPEG or PNG picture; save it as one
}
