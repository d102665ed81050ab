package bench

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/httpserve"
)

const (
	// intakeRate is the payload of six groups together: a little over the target.
	intakeRate = 5.1e9
	sentMetric = "datagrams_total"
)

// sendFromMemory is a head-end for the intake row. serve reads each packet from
// its file, which at this rate would take more than its core.
func sendFromMemory(args []string) (any, error) {
	film, err := os.ReadFile(args[0])
	if err != nil {
		return nil, err
	}
	title, err := headend.NewTitle(headend.TitleName(args[0]), film, intakeRate/groupsPerTitle)
	if err != nil {
		return nil, err
	}
	plan, err := schedule.New(title.Timing, schedule.Options{Scheme: "gfdpb", Margin: schedule.DefaultMargin})
	if err != nil {
		return nil, err
	}
	work, ctx := errgroup.WithContext(context.Background())
	broadcast, err := headend.New(ctx, headend.Config{Group: group(0).Addr()}, headend.Program{Title: title, Plan: plan})
	if err != nil {
		return nil, err
	}
	transport, err := headend.OpenInterface("lo", 1)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp4", "127.0.0.1"+headEndPort)
	if err != nil {
		return nil, err
	}
	count := func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, sentMetric, broadcast.Stats().Datagrams) }
	work.Go(func() error { return httpserve.Serve(ctx, listener, http.HandlerFunc(count), time.Minute) })
	work.Go(func() error { return broadcast.Send(ctx, transport) })
	fmt.Fprintln(os.Stderr, "On the air")
	return nil, work.Wait()
}
