package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/pagodacast/pagodacast/gateway"
	"github.com/pagodacast/pagodacast/receiver"
)

// PutGateway reports the viewings and the totals of a gateway.
func (m Sink) PutGateway(s gateway.Status) {
	var buffer int64
	inState := map[string]float64{} // a state that no viewing is in is reported too, as zero
	for state := receiver.Waiting; state <= receiver.Closed; state++ {
		inState[state.String()] = 0
	}
	for _, viewing := range s.Viewings {
		inState[viewing.State]++
		buffer += viewing.Buffer
	}
	for state, count := range inState {
		m.Put("gateway_streams", "Viewings that hold a place, by state.", count, prometheus.Labels{"state": state})
	}

	put := func(name, help string, value int64) { m.Put("gateway_"+name, help, float64(value), nil) }
	put("max_streams", "The most viewings at once.", int64(s.MaxStreams))
	put("buffer_bytes", "Bytes that the viewings hold.", buffer)
	put("viewings_total", "Viewings begun.", s.Totals.Viewings)
	put("refused_total", "Requests refused for want of a place or of buffer space.", s.Totals.Refused)
	put("read_bytes_total", "Bytes read from the streams.", s.Totals.Bytes)
	put("repaired_bytes_total", "Bytes fetched by HTTP.", s.Totals.RepairedBytes)
	put("lost_packets_total", "Gaps in the groups' sequences.", s.Totals.Lost)
	put("recovered_packets_total", "Packets rebuilt from parity.", s.Totals.Recovered)
	put("stalls_total", "Times that a byte was not there at its deadline.", s.Totals.Stalls)
}
