// Settopbox plays a title as a small box would. It
//
//  1. keeps the buffer in a file on flash, under a cap,
//  2. starts at once if the title offers repair, and
//  3. feeds a hardware-style decoder, which takes whole TS packets in buffers of its own.
//
// The decoder here is a device node or a pipe:
//
//	go run ./examples/settopbox -iface eth0 -dir /var/tmp -device /dev/stdout film | ffplay -f mpegts -scan_all_pmts 0 -fpsprobesize 0 -
package main

import (
	"context"
	"errors"
	"flag"
	"io"
	"log"
	"log/slog"
	"os"
	"os/signal"

	"github.com/pagodacast/pagodacast/receiver"
)

// decoder has the shape of a vendor's interface: borrow a buffer, fill it, submit it.
type decoder struct {
	device *os.File
	memory [28 * 188]byte
}

func (d *decoder) borrow() []byte { return d.memory[:] }

// submit blocks while the decoder is full or paused. The stream takes that for a pause and loses nothing.
func (d *decoder) submit(filled []byte) error {
	_, err := d.device.Write(filled)
	return err
}

func main() {
	config := receiver.Config{Instant: true, Pace: true, OnStall: receiver.StallSkip, Logger: slog.Default()}
	flag.StringVar(&config.Interface, "iface", "", "network interface")
	flag.StringVar(&config.BufferDir, "dir", os.TempDir(), "folder for the buffer")
	flag.Int64Var(&config.BufferSize, "cap", 2_500_000_000, "most bytes to buffer")
	flag.DurationVar(&config.Start, "resume", 0, "playing time at which to begin")
	device := flag.String("device", os.DevNull, "the decoder's device")
	if flag.Parse(); flag.NArg() != 1 {
		log.Fatal("usage: settopbox [flags] TITLE")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := play(ctx, flag.Arg(0), *device, config); err != nil && ctx.Err() == nil {
		log.Fatal(err)
	}
}

func play(ctx context.Context, name, device string, config receiver.Config) error {
	file, err := os.OpenFile(device, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	sink := &decoder{device: file}

	title, err := receiver.Find(ctx, name, config)
	if err != nil {
		return err
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		return err // receiver.ErrBufferTooSmall names the size needed
	}
	defer stream.Close()
	defer func() { log.Printf("to go on from here: -resume %v", stream.Stats().Position) }()

	for {
		buffer := sink.borrow()
		n, readErr := io.ReadFull(stream, buffer)
		if err := sink.submit(buffer[:n]); err != nil {
			return err
		}
		if errors.Is(readErr, io.EOF) || errors.Is(readErr, io.ErrUnexpectedEOF) {
			return nil
		} else if readErr != nil {
			return readErr
		}
	}
}
