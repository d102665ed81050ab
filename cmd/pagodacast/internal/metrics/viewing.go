package metrics

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/internal/httpserve"
	"github.com/pagodacast/pagodacast/receiver"
)

const writeTimeout = 10 * time.Second

func (m Sink) putViewing(title receiver.Title, s receiver.Stats) {
	var joined, lost float64
	for _, group := range s.Groups {
		joined += OneIf(group.Joined)
		lost += float64(group.Lost)
	}

	put := func(name, help string, value float64) { m.Put("receiver_"+name, help, value, TitleLabel(title.Name())) }
	put("playing", "Whether playback is running on time.", OneIf(s.State == receiver.Playing))
	put("promised_wait_seconds", "The longest wait that the title promises.", title.MaxWait().Seconds())
	if s.Bytes > 0 {
		put("startup_seconds", "Time from tuning in to the first byte.", s.Startup.Seconds())
	}
	put("position_seconds", "The playing time.", s.Position.Seconds())
	put("groups_joined", "Groups that are joined.", joined)
	put("groups_shed", "Groups that are left because the link or the box is too slow for them.", float64(s.Overload.Shed))
	put("overloads_total", "Times that the link or the box was found too slow for the plan.", float64(s.Overload.Count))
	put("buffer_bytes", "Bytes held.", float64(s.Buffer))
	put("peak_buffer_bytes", "The most bytes held so far.", float64(s.PeakBuffer))
	put("read_bytes_total", "Bytes handed to the output.", float64(s.Bytes))
	put("stalls_total", "Times that a byte was not there at its deadline.", float64(s.Stalls))
	put("stall_seconds_total", "Time spent stalled.", s.StallTime.Seconds())
	put("skipped_bytes_total", "Late bytes that were left out.", float64(s.SkippedBytes))
	put("packets_total", "Packets taken from the groups.", float64(s.Packets))
	put("duplicate_packets_total", "Packets that were not needed.", float64(s.Duplicates))
	put("lost_packets_total", "Gaps in the groups' sequences.", lost)
	put("recovered_packets_total", "Packets rebuilt from parity.", float64(s.Recovered))
	put("rejected_datagrams_total", "Datagrams that were damaged, foreign or wrongly sealed.", float64(s.Rejected))
	put("kernel_drops_total", "Datagrams dropped by this machine.", float64(s.KernelDrops))
	put("repaired_bytes_total", "Bytes fetched by HTTP.", float64(s.RepairedBytes))
	put("repair_errors_total", "Repair requests that failed.", float64(s.RepairErrors))
}

// Viewing serves the metrics and the health of one stream. Until it is given one, it has no metrics and is not healthy.
// Its zero value is ready for use, and its methods may be called at the same time.
type Viewing struct {
	stream atomic.Pointer[receiver.Stream]
}

// Follow has the metrics report on stream from now on.
func (v *Viewing) Follow(stream *receiver.Stream) { v.stream.Store(stream) }

func (v *Viewing) collect(m Sink) {
	stream := v.stream.Load()
	if stream != nil {
		m.putViewing(stream.Title(), stream.Stats())
	}
}

func (v *Viewing) health() error {
	stream := v.stream.Load()
	if stream == nil {
		return errors.New("looking for the title")
	}

	state := stream.Stats().State
	if state == receiver.Stalled || state == receiver.Failed {
		return errors.New(state.String())
	}
	return nil
}

// Serve answers /metrics and /healthz on listener until ctx ends.
func (v *Viewing) Serve(ctx context.Context, listener net.Listener) error {
	return httpserve.Serve(ctx, listener, Routes(v.collect, v.health), writeTimeout)
}
