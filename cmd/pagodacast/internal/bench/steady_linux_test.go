package bench

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/receiver"
)

const steadyWindow = 8 * time.Second

// playing is what a box spent on its windows of playback.
type playing struct {
	PercentOfCore samples
	Collections   uint32
	Allocated     uint64
	Recovered     int64
	Stalls        int
}

// measureSteady plays one title on two boxes at once, one of which loses 1% of its datagrams.
func measureSteady(l *lab) {
	network := nettest.NewSwitch(l)
	cleanBox, lossyBox := network.AddHost("clean"), network.AddHost("lossy")
	cleanBox.SplitDatagrams() // which costs the box what a wire does
	lossyBox.Lose(0.01)
	l.serve(network.AddHost("head-end"), l.film("short", shortLength))

	var clean, lossy playing
	_, cleanResult := l.startJSON(cleanBox, l.roleArgs("watch", "short")...)
	_, lossyResult := l.startJSON(lossyBox, l.roleArgs("watch", "short")...)
	cleanResult(&clean)
	lossyResult(&lossy)
	if lossy.Recovered == 0 {
		l.Fatal("the lossy box rebuilt nothing")
	}
	var added samples
	for i := range rounds {
		added = append(added, lossy.PercentOfCore[i]-clean.PercentOfCore[i])
	}
	const played = rounds * steadyWindow
	l.judge("garbage collections, clean network", fmt.Sprintf("%d in %v, %.1f kB allocated", clean.Collections, played, float64(clean.Allocated)/1e3),
		"none", clean.Collections == 0)
	l.judge("CPU added by 1% loss", added.show(2, "%"), "under 0.2% of a core", added.median() < 0.2)
	l.note("CPU, clean network", fmt.Sprintf("%s, %d stalls", clean.PercentOfCore.show(2, "%"), clean.Stalls))
	l.note("CPU, 1% loss", fmt.Sprintf("%s, %d stalls, %d packets rebuilt", lossy.PercentOfCore.show(2, "%"), lossy.Stalls, lossy.Recovered))
}

// watchSteadily plays a title, and measures itself from the first byte on.
func watchSteadily(args []string) (any, error) {
	ctx, config := context.Background(), receiver.Config{Interface: "eth0"}
	title, err := receiver.Find(ctx, args[0], config)
	if err != nil {
		return nil, err
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	buffer := make([]byte, 64<<10)
	if _, err := io.ReadFull(stream, buffer); err != nil {
		return nil, err
	}

	result := playing{PercentOfCore: make(samples, rounds)}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for i := range rounds {
		began, used := time.Now(), ownCPU()
		for time.Since(began) < steadyWindow {
			if _, err := stream.Read(buffer); err != nil {
				return nil, err
			}
		}
		result.PercentOfCore[i] = 100 * (ownCPU() - used).Seconds() / time.Since(began).Seconds()
	}
	runtime.ReadMemStats(&after)
	stats := stream.Stats()
	result.Collections, result.Allocated = after.NumGC-before.NumGC, after.TotalAlloc-before.TotalAlloc
	result.Recovered, result.Stalls = stats.Recovered, stats.Stalls
	return result, nil
}

func ownCPU() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now) // every Linux has this clock
	return time.Duration(now.Nano())
}
