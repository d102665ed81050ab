// Package decode turns an MPEG transport stream into pictures and sound with an
// ffmpeg child process, and plays them out against one clock.
package decode

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"sync"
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

// How much of a stream ffmpeg may read in search of each declared track, before it goes on without.
const (
	Patient = 12 * time.Second
	Hasty   = time.Second
)

// Decoder is one run of ffmpeg. Write the stream to it, and take the result from its Playout.
type Decoder struct {
	*Playout

	input io.WriteCloser
	kill  context.CancelFunc
	done  chan struct{}
	err   error // set before done is closed
}

// Start runs ffmpeg until the stream ends, or until Close.
func Start(patience time.Duration) (*Decoder, error) {
	ctx, kill := context.WithCancel(context.Background())
	command := child.Command(ctx, "ffmpeg", strings.Fields(fmt.Sprintf(arguments, patience.Microseconds()))...)
	complaints := &tail{}
	command.Stderr = complaints
	input, inputErr := command.StdinPipe()
	output, outputErr := command.StdoutPipe()
	err := errors.Join(inputErr, outputErr)
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		kill()
		if errors.Is(err, exec.ErrNotFound) {
			return nil, ErrNoFFmpeg
		}
		return nil, fmt.Errorf("ffmpeg did not start: %w", err)
	}

	d := &Decoder{Playout: newPlayout(), input: input, kill: kill, done: make(chan struct{})}
	go func() {
		defer close(d.done)
		defer d.end()
		readErr := readMatroska(output, d.Playout)
		if readErr != nil && !errors.Is(readErr, io.ErrUnexpectedEOF) {
			kill()
			_ = command.Wait()
			d.err = fmt.Errorf("ffmpeg's output is unreadable: %w", readErr)
		} else if err := command.Wait(); err != nil {
			d.err = fmt.Errorf("ffmpeg stopped (%w)%s", err, complaints.lastLine())
		}
	}()
	return d, nil
}

// Feed passes on the stream's next bytes. It blocks while the Playout is full.
// If ffmpeg has stopped the bytes are dropped, and Err says why.
func (d *Decoder) Feed(stream []byte) {
	_, _ = d.input.Write(stream)
}

// EndInput says that the stream is over, so that the last pictures come out.
func (d *Decoder) EndInput() {
	_ = d.input.Close()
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
	d.kill()
	d.EndInput()
	d.end()
}

// Close ends ffmpeg and waits until it is gone.
func (d *Decoder) Close() {
	d.Stop()
	<-d.done
}

// tail keeps the end of what is written to it.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(p []byte) (int, error) {
	const keep = 512
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, p...)
	t.text = t.text[max(len(t.text)-keep, 0):]
	return len(p), nil
}

// lastLine is ready to append to a message.
func (t *tail) lastLine() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	text := bytes.TrimSpace(t.text)
	if len(text) == 0 {
		return ""
	}
	return ": " + string(text[bytes.LastIndexByte(text, '\n')+1:])
}
