// Settopbox is a small box's whole application: a live menu, zapping, pause, rewind, and
// resuming where the viewer left off. Copy it, and put your own decoder, screen and remote control in this file.
//
// Here the decoder is a device node or a pipe, the screen is standard error, and each line of standard input is a button:
//
//	go run ./examples/settopbox -iface eth0 -dir /var/tmp -device /dev/stdout | ffplay -f mpegts -scan_all_pmts 0 -fpsprobesize 0 -
//
// Given a TITLE it plays that at once. It quits when standard input has ended and nothing is playing.
package main

import (
	"bufio"
	"context"
	"flag"
	"io"
	"log"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

func main() {
	// Pace stays off: the decoder has a clock, and holds the reader back by being full.
	config := receiver.Config{
		Instant:   true,               // fetch the start by HTTP, if that is offered, rather than wait
		KeyFrames: true,               // start and seek where the decoder can show a picture
		OnStall:   receiver.StallSkip, // leave out what is late, rather than freeze
		Logger:    slog.Default(),
	}

	flag.StringVar(&config.Interface, "iface", "", "network interface")
	flag.StringVar(&config.BufferDir, "dir", os.TempDir(), "folder for the buffer and the remembered positions")
	flag.Int64Var(&config.BufferSize, "cap", 2_500_000_000, "most bytes to buffer")
	flag.DurationVar(&config.Rewind, "rewind", 10*time.Minute, "playing time to keep for going back")
	resume := flag.Duration("resume", 0, "playing time at which to begin TITLE (default: where it was left)")
	device := flag.String("device", os.DevNull, "the decoder's device")
	flag.Parse()
	if flag.NArg() > 1 {
		log.Fatal("usage: settopbox [flags] [TITLE]")
	}

	if err := run(config, *device, flag.Arg(0), *resume); err != nil {
		log.Fatal(err)
	}
}

func run(config receiver.Config, device, title string, resume time.Duration) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	file, err := os.OpenFile(device, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer file.Close()

	marks, err := openBookmarks(filepath.Join(config.BufferDir, "settopbox-positions.json"))
	if err != nil {
		return err
	}

	b := &box{
		config:    config,
		decoder:   pipe{file},
		screen:    os.Stderr,
		bookmarks: marks,
	}
	if title != "" {
		if err := b.play(ctx, title, resume); err != nil {
			return err
		}
	}
	return b.run(ctx, readButtons(os.Stdin))
}

// readButtons stands in for a remote control. Each line is a button, and the channel is closed at the end.
func readButtons(r io.Reader) <-chan string {
	buttons := make(chan string)
	go func() {
		defer close(buttons)
		lines := bufio.NewScanner(r)
		for lines.Scan() {
			buttons <- strings.TrimSpace(lines.Text())
		}
	}()
	return buttons
}

// pipe stands in for a vendor's decoder. It cannot reach the player at its
// other end, which plays out what it holds before it pauses or jumps.
type pipe struct{ file *os.File }

func (p pipe) feed(ctx context.Context, packets []byte) error {
	// When ctx ends, a deadline that has passed interrupts the Write.
	interrupted := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		_ = p.file.SetWriteDeadline(time.Now()) // a plain file has no deadlines, and never blocks
		close(interrupted)
	})

	_, err := p.file.Write(packets)

	// If it was too late to stop that, clear the deadline for the next feed.
	stopped := stop()
	if !stopped {
		<-interrupted
		_ = p.file.SetWriteDeadline(time.Time{})
	}
	return err
}

func (pipe) drain(context.Context) {}
func (pipe) setPaused(bool)        {}
func (pipe) flush()                {}
