package schedule

import (
	"fmt"
	"testing"
	"time"
)

func TestGEBBReproducesLinTable31(t *testing.T) {
	for groups, waits := range map[int][]float64{
		100: {0.05488886, 0.02020000, 0.00766276, 0.00295594, 1.153780e-3},
		500: {0.05289245, 0.01896235, 0.00695542, 0.00257550, 9.581609e-4},
	} {
		for i, wait := range waits {
			// The table's pages are fluid; these are many packets long.
			p := planWithoutForecast(t, evenTitle(100_000_000, 2*time.Hour), Options{Scheme: "gebb", Pages: groups, Channels: 3 + i})
			wantFigure(t, fmt.Sprint("the wait of ", groups, " groups in ", 3+i, " channels"), p.MaxWait.Hours()/2, wait, wait/1000)
		}
	}
}
