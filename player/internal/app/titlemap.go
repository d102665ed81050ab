package app

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

// The map's cells run down each column in turn.
const (
	MapColumns = 140
	MapRows    = 5
	// mapSlices is how finely the bit vector is read, so that quiet scenes still get cells of their own.
	mapSlices = 4096
)

// byTime regroups equal slices of a title's bytes into equal slices of its playing
// time, so that the map lines up with the chart.
func byTime(cells, slices []receiver.Cell, size int64, duration time.Duration, offsetAt func(time.Duration) int64) {
	sliceAt := func(cell int) int {
		offset := offsetAt(duration * time.Duration(cell) / time.Duration(len(cells)))
		return int((offset*int64(len(slices)) + size - 1) / size)
	}

	for i := range cells {
		// Every cell gets at least one slice.
		first := min(sliceAt(i), len(slices)-1)
		end := min(max(sliceAt(i+1), first+1), len(slices))
		var sum receiver.Cell
		for _, slice := range slices[first:end] {
			sum.Packets += slice.Packets
			sum.Played += slice.Played
			sum.Held += slice.Held
			sum.Rebuilt += slice.Rebuilt
			sum.Repaired += slice.Repaired
			sum.Preloaded += slice.Preloaded
		}
		cells[i] = sum
	}
}
