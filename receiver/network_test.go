package receiver

import (
	"log/slog"
	"regexp"
	"strings"
	"testing"
)

func TestAStockReceiveBufferIsNoCauseToWarn(t *testing.T) {
	const stock = 212992
	var log strings.Builder
	network := SystemNetwork{Logger: slog.New(slog.NewTextHandler(&log, nil))}
	for _, wanted := range []int{780_000, 790_000, 300_000, 3_000_000, 3_000_000, 780_000} {
		network.advise(stock, wanted)
	}
	if !regexp.MustCompile(`^.*level=INFO.*rmem_max=2097152"\n.*level=WARN.*rmem_max=8388608"\n$`).MatchString(log.String()) {
		t.Errorf("want one remark and one warning in:\n%s", &log)
	}
}
