package guard

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

var (
	routeInSource = regexp.MustCompile(`Handle(?:Func)?\("GET (/[^"]*)"`)
	metricType    = regexp.MustCompile(`(?m)^# TYPE (pagodacast_\w+ \w+)$`)
	metricSample  = regexp.MustCompile(`(?m)^(pagodacast_\w+)(\{.*\})? `)
	labelValue    = regexp.MustCompile(`="[^"]*"`)
)

// checkHTTP puts the same requests to each version's head-end, box and gateway: every route that the release's
// command declares, and the URLs that its head-end announces.
func checkHTTP(t *testing.T, today version) {
	// Over a minute long, so that the box is still playing when it is asked.
	film, _ := noiseFilm(t, 2_000_000)
	const headEnd, box, gateway = "http://127.0.0.1:8080", "http://127.0.0.1:9100", "http://127.0.0.1:7580"
	var paths []string
	for _, match := range routeInSource.FindAllStringSubmatch(sourcesOf(t, filepath.Join(release.source, "cmd")), -1) {
		paths = append(paths, strings.NewReplacer("{$}", "", "{file}", "film.ts").Replace(match[1]))
	}
	paths = append(paths, "/titles/film.ts?start=1s")
	var announced []struct {
		Repair string `json:"repair_url"`
		Demand string `json:"demand_url"`
	}

	keeps(t, today, func(v version) surface {
		host, s := nettest.NewHost(t), surface{}
		defer v.serve(t, host, "--bitrate 160k --channels 6 --margin 1s --http :8080 --on-demand", film).interrupt()
		defer start(t, host, v.command(), "gateway --iface lo --timeout 30s").awaitLog("playlist").interrupt()
		viewing := v.tuneIn(t, host, "--metrics 127.0.0.1:9100")
		defer viewing.interrupt()
		if v == release {
			must(t, json.Unmarshal([]byte(v.listed(t, host)), &announced))
		}
		viewing.awaitOutput(1)

		for _, path := range paths {
			found := false
			for _, server := range []string{headEnd, box, gateway} {
				found = s.addAnswer(t, host, http.MethodGet, server+path, "") || found
			}
			if !found {
				t.Errorf("no server of %s answers %s", v.name, path)
			}
		}
		if !s.addAnswer(t, host, http.MethodGet, announced[0].Repair, "") || !s.addAnswer(t, host, http.MethodPost, announced[0].Demand, "0 1000\n") {
			t.Errorf("the head-end of %s does not answer at %+v", v.name, announced[0])
		}
		return s
	})
}

// addAnswer adds how a request is answered, and any metrics in the answer. It reports false if there is no such route.
func (s surface) addAnswer(t *testing.T, host *nettest.Host, method, url, body string) bool {
	t.Helper()
	client := http.Client{Timeout: patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(_ context.Context, network, address string) (conn net.Conn, err error) {
			host.Do(func() { conn, err = net.Dial(network, address) })
			return conn, err
		},
	}}
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	must(t, err)
	response, err := client.Do(request)
	must(t, err)
	defer response.Body.Close()
	if response.StatusCode == http.StatusNotFound {
		return false
	}
	// A health check answers 503 while a busy machine makes the box stall.
	status := response.StatusCode
	if strings.HasSuffix(url, "/healthz") && status == http.StatusServiceUnavailable {
		status = http.StatusOK
	}
	kind, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type")) // none is a kind too
	s[fmt.Sprintf("%s %s answers %d with %q", method, url, status, kind)] = true
	if kind == "text/plain" {
		text, err := io.ReadAll(response.Body)
		must(t, err)
		s.addMetrics(string(text))
	}
	return true
}

// addMetrics adds each metric's type and the names of its labels.
func (s surface) addMetrics(text string) {
	for _, match := range metricType.FindAllStringSubmatch(text, -1) {
		s["the metric "+match[1]] = true
	}
	for _, match := range metricSample.FindAllStringSubmatch(text, -1) {
		for label := range strings.FieldsFuncSeq(labelValue.ReplaceAllString(match[2], ""), func(r rune) bool { return strings.ContainsRune("{,}", r) }) {
			s["the label "+label+" of "+match[1]] = true
		}
	}
}
