package headend_test

import (
	"context"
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
