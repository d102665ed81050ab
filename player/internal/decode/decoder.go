// Package decode turns an MPEG transport stream into pictures and sound with an
// ffmpeg child process, and plays them out against one clock.
package decode

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/child"
)

// ErrNoFFmpeg says that ffmpeg is not on the path.
var ErrNoFFmpeg = errors.New("ffmpeg is not installed")

// arguments ask for RGBA pictures with square pixels and 16-bit stereo, in time
// order, in Matroska. One pipe then carries whichever of the two the title has.
// ffmpeg exits on a sound track that is declared but empty, so it is asked for the usable ones ("u").
const arguments = `
	-hide_banner -nostdin -loglevel error
	-threads 3 -protocol_whitelist pipe
	-f mpegts -scan_all_pmts 0 -fpsprobesize 0 -analyzeduration %d -probesize 32M -i pipe:0
	-map 0:v:0? -map 0:a:u?
	-filter:v yadif=deint=interlaced,scale=w='round(min(1920,1200*dar*min(1,ih/1200)))':h='round(ow/dar)':flags=bilinear
	-c:v rawvideo -pix_fmt rgba -threads 1 -enc_time_base:v 1:1000
	-filter:a aresample=async=1 -c:a pcm_s16le -ar 48000 -ac 2
	-max_muxing_queue_size 4096 -max_interleave_delta 1M -flush_packets 1
	-f matroska -live 1 -allow_raw_vfw 1 -write_crc32 0 -cluster_size_limit 1 pipe:1`

// A probe is how much playing time ffmpeg may read in search of each declared track, before it goes on without.
const (
	LongProbe  = 12 * time.Second
	ShortProbe = time.Second
)

// patience is how long ffmpeg may neither take the stream that it is offered nor give a picture or sound. Tests shorten it.
var patience = 20 * time.Second

// Decoder is one run of ffmpeg. Write the stream to it, and take the result from its Playout.
type Decoder struct {
	*Playout

	ffmpeg   *child.Process
	lastLine string // of ffmpeg's log
	done     chan struct{}
	err      error // set before done is closed
}

// Start runs ffmpeg with that probe until the stream ends, or until Close.
func Start(probe time.Duration) (*Decoder, error) {
	d := &Decoder{Playout: newPlayout(), done: make(chan struct{})}

	// The output needs no bound of its own, since the Playout takes it no faster than it plays.
	var err error
	d.ffmpeg, err = child.Start(context.Background(), child.Job{
		Name:     "ffmpeg",
		Args:     strings.Fields(fmt.Sprintf(arguments, probe.Microseconds())),
		Fed:      true,
		Log:      func(line string) { d.lastLine = line },
		Patience: patience,
	})
	if errors.Is(err, exec.ErrNotFound) {
		return nil, ErrNoFFmpeg
	}
	if err != nil {
		return nil, fmt.Errorf("ffmpeg did not start: %w", err)
	}

	go func() {
		defer close(d.done)
		defer d.end()
		d.err = d.collect()
	}()
	return d, nil
}

// collect moves ffmpeg's output to the Playout, and returns once ffmpeg has ended.
func (d *Decoder) collect() error {
	// Output that ends early is left for ffmpeg's own error to explain.
	readErr := readMatroska(d.ffmpeg, d.Playout)
	unreadable := readErr != nil && !errors.Is(readErr, io.ErrUnexpectedEOF)
	if unreadable {
		d.ffmpeg.Stop()
	}

	err := d.ffmpeg.Wait()
	switch {
	case errors.Is(err, child.ErrStuck):
		return fmt.Errorf("%w; seek to start another", err)
	case unreadable:
		return fmt.Errorf("ffmpeg's output is unreadable: %w", readErr)
	case err == nil:
		return nil
	case d.lastLine == "":
		return fmt.Errorf("ffmpeg stopped (%w)", err)
	}
	return fmt.Errorf("ffmpeg stopped (%w): %s", err, d.lastLine)
}

// Feed passes on the stream's next bytes. It blocks while the Playout is full.
// If ffmpeg has stopped the bytes are dropped, and Err says why.
func (d *Decoder) Feed(stream []byte) {
	_, _ = d.ffmpeg.Write(stream)
}

// EndInput says that the stream is over, so that the last pictures come out.
func (d *Decoder) EndInput() {
	d.ffmpeg.EndInput()
}

// Err is why ffmpeg failed, or nil.
func (d *Decoder) Err() error {
	select {
	case <-d.done:
		return d.err
	default:
		return nil
	}
}

// Stop ends ffmpeg and any Feed, without waiting.
func (d *Decoder) Stop() {
	d.ffmpeg.Stop()
	d.EndInput()
	d.end()
}

// Close ends ffmpeg and waits until it is gone.
func (d *Decoder) Close() {
	d.Stop()
	<-d.done
}
