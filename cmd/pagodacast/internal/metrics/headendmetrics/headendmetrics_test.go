package headendmetrics

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/metrics"
	"github.com/pagodacast/pagodacast/headend"
)

func TestMetricsKeepTitlesAsText(t *testing.T) {
	stats := headend.Stats{Titles: []headend.TitleStats{{Name: "a\"} 1\nup{\x1b\xff", Stopped: errors.New("gone")}}}
	routes := metrics.Routes(func(m metrics.Sink) { putBroadcast(m, stats) }, func() error { return errors.New("\x1b<script>") })
	get := func(path string) *httptest.ResponseRecorder {
		recorder := httptest.NewRecorder()
		routes.ServeHTTP(recorder, httptest.NewRequest(http.MethodGet, path, nil))
		return recorder
	}
	if body := get("/metrics").Body.String(); !strings.Contains(body, `title_up{title="a\"} 1\\nup{\\x1b`+"\uFFFD"+`"} 0`) {
		t.Error(body)
	}
	if r := get("/healthz"); r.Code != http.StatusServiceUnavailable || r.Body.String() != "\\x1b<script>\n" || !strings.HasPrefix(r.Header().Get("Content-Type"), "text/plain") {
		t.Errorf("%d %q", r.Code, r.Body)
	}
}
