package schedule_test

import (
	"fmt"
	"log"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
)

func ExampleNew() {
	film := schedule.ConstantRate(4_500_000_000, 2*time.Hour)
	plan, err := schedule.New(film, schedule.Options{Channels: 6})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f s at %.0f Mb/s\n", plan.MaxWait.Seconds(), plan.PayloadRate/1e6)
	// Output: 18.2 s at 30 Mb/s
}
