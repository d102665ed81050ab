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

// A probe is how much playing time ffmpeg may read in search of each declared track, before it goes on without.
const (
	LongProbe  = 12 * time.Second
	ShortProbe = time.Second
)

// Decoder is one run of ffmpeg. Write the stream to it, and take the result from its Playout.
type Decoder struct {
	*Playout

	input io.WriteCloser
	kill  context.CancelFunc
	done  chan struct{}
	err   error // set before done is closed
}

// Start runs ffmpeg with that probe until the stream ends, or until Close.
func Start(probe time.Duration) (*Decoder, error) {
	ctx, kill := context.WithCancel(context.Background())
	args := strings.Fields(fmt.Sprintf(arguments, probe.Microseconds()))
	command := child.Command(ctx, "ffmpeg", args...)
	stderr := &tail{}
	command.Stderr = stderr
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
		d.err = d.collect(command, output, stderr)
	}()
	return d, nil
}

// collect moves ffmpeg's output to the Playout, and returns once ffmpeg has ended.
func (d *Decoder) collect(command *exec.Cmd, output io.Reader, stderr *tail) error {
	// Output that ends early is left for ffmpeg's own error to explain.
	err := readMatroska(output, d.Playout)
	if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
		d.kill()
		_ = command.Wait()
		return fmt.Errorf("ffmpeg's output is unreadable: %w", err)
	}

	if err := command.Wait(); err != nil {
		return fmt.Errorf("ffmpeg stopped (%w)%s", err, stderr.lastLine())
	}
	return nil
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
	mu   sync.Mutex // guards text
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

// lastLine is the last line after a colon, ready to append to a message, or "" if there is none.
func (t *tail) lastLine() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	text := bytes.TrimSpace(t.text)
	if len(text) == 0 {
		return ""
	}
	return ": " + string(text[bytes.LastIndexByte(text, '\n')+1:])
}
