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

	health := get("/healthz")
	if health.Code != http.StatusServiceUnavailable {
		t.Errorf("/healthz has the status %d", health.Code)
	}
	if health.Body.String() != "\\x1b<script>\n" {
		t.Errorf("/healthz says %q", health.Body)
	}
	if kind := health.Header().Get("Content-Type"); !strings.HasPrefix(kind, "text/plain") {
		t.Errorf("/healthz has the type %q", kind)
	}
}
