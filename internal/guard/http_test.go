package guard

import (
	"context"
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

const (
	headEndURL = "http://127.0.0.1:8080"
	boxURL     = "http://127.0.0.1:9100"
	gatewayURL = "http://127.0.0.1:7580"
)

// checkHTTP puts the same requests to each version's head-end, box and gateway.
func checkHTTP(t *testing.T) {
	// Ten minutes long, so that the box is still playing when it is asked.
	film := clipFilm(t, nettest.NewHost(t), ".ts", "-t 600 -c copy")
	addSidecars(t, film)

	keeps(t, "", func(t *testing.T, v version, s surface) {
		host := nettest.NewHost(t)
		headEnd := v.serve(t, host, "--channels 6 --margin 1s "+onDemand, film)
		gateway := v.listen(t, host, "gateway --instant")
		viewing := v.tuneIn(t, host, "--instant --metrics 127.0.0.1:9100")
		announced, _ := v.list(host, headEnd)
		gateway.awaitLog("playlist")
		viewing.awaitOutput(1)

		c := &client{t: t, host: host, seen: s}
		c.askHeadEnd(v, announced)
		c.get(boxURL + "/metrics")
		c.get(boxURL + "/healthz")
		c.askGateway(v)
		if v != today {
			c.checkAskedEveryRoute(v)
		}
	})
}

// A client makes requests inside a host, and adds how each is answered to a surface.
type client struct {
	t     *testing.T
	host  *nettest.Host
	seen  surface
	asked []*http.Request
}

// askHeadEnd asks at the URLs that the head-end announces. They are part of the surface, since saved titles hold them.
func (c *client) askHeadEnd(v version, announced title) {
	c.get(announced.RepairURL)
	c.ask(http.MethodPost, announced.DemandURL, "0 1000\n")
	c.get(headEndURL + "/metrics")
	c.get(headEndURL + "/healthz")
	if !v.atLeast("0.2.0") {
		return
	}

	c.get(headEndURL + "/")
	part := announced.GuideURL + "/" + announced.Guide[0].SHA256
	c.send("GET "+announced.GuideURL+"/PART", c.newRequest(http.MethodGet, part, ""))
}

func (c *client) askGateway(v version) {
	for _, path := range []string{"/", "/playlist.m3u", "/titles/film.ts", "/titles/film.ts?start=1s"} {
		c.get(gatewayURL + path)
	}
	if !v.atLeast("0.2.0") {
		return
	}

	page := c.newRequest(http.MethodGet, gatewayURL+"/", "")
	page.Header.Set("Accept", "text/html")
	page.Header.Set("User-Agent", "Mozilla/5.0")
	c.send("a browser's GET "+gatewayURL+"/", page)
	for _, path := range []string{"/watch?title=film", "/page/page.css", "/titles/film.jpg", "/titles/film.ts?keepalive", "/healthz"} {
		c.get(gatewayURL + path)
	}

	// Once a player has had a segment, the gateway has a viewing to report on.
	const playlistURL = gatewayURL + "/titles/film.m3u8?player=guard"
	segment := firstSegment(c.t, playlistURL, c.get(playlistURL))
	c.send("the GET of a segment", c.newRequest(http.MethodGet, segment, ""))
	for _, path := range []string{"/players/guard", "/status.json", "/metrics"} {
		c.get(gatewayURL + path)
	}
	c.ask(http.MethodDelete, gatewayURL+"/players/guard", "")
}

var segmentLine = regexp.MustCompile(`(?m)^[^#\n].*$`)

func firstSegment(t *testing.T, playlistURL, playlist string) string {
	t.Helper()
	base, err := url.Parse(playlistURL)
	must(t, err)
	segment, err := base.Parse(segmentLine.FindString(playlist))
	must(t, err)
	return segment.String()
}

func (c *client) get(url string) (answer string) {
	c.t.Helper()
	return c.ask(http.MethodGet, url, "")
}

func (c *client) ask(method, url, body string) (answer string) {
	c.t.Helper()
	return c.send(method+" "+url, c.newRequest(method, url, body))
}

func (c *client) newRequest(method, url, body string) *http.Request {
	c.t.Helper()
	request, err := http.NewRequestWithContext(c.t.Context(), method, url, strings.NewReader(body))
	must(c.t, err)
	return request
}

// send adds the status and content type of the answer under a name, and any metrics or JSON fields in it.
// It gives the answer's body, unless that is a whole film.
func (c *client) send(name string, request *http.Request) (answer string) {
	c.t.Helper()
	c.asked = append(c.asked, request)
	web := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true, DialContext: c.dial}}
	response, err := web.Do(request)
	must(c.t, err)
	defer response.Body.Close()

	status := response.StatusCode
	// A health check answers 503 while a busy machine makes the box stall.
	if request.URL.Path == "/healthz" && status == http.StatusServiceUnavailable {
		status = http.StatusOK
	}
	if status >= http.StatusBadRequest {
		c.t.Fatalf("%s answers %s", name, response.Status)
	}
	kind, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type")) // none is a kind too
	c.seen[fmt.Sprintf("%s answers %d with %q", name, status, kind)] = true

	if request.URL.Path == "/titles/film.ts" {
		return ""
	}
	body, err := io.ReadAll(response.Body)
	must(c.t, err)
	switch kind {
	case "text/plain":
		c.seen.addMetrics(name, string(body))
	case "application/json":
		c.seen.addJSON(c.t, name, string(body))
	}
	return string(body)
}

func (c *client) dial(_ context.Context, network, address string) (conn net.Conn, err error) {
	c.host.Do(func() { conn, err = net.Dial(network, address) })
	return conn, err
}

var routeInSource = regexp.MustCompile(`\("((?:GET|POST|PUT|DELETE) /[^"]*)",`)

// checkAskedEveryRoute fails if a release's sources declare a route that no request was for.
func (c *client) checkAskedEveryRoute(release version) {
	c.t.Helper()
	for _, match := range routeInSource.FindAllStringSubmatch(sourcesOf(c.t, release.source), -1) {
		route := match[1]
		routes := http.NewServeMux()
		routes.Handle(route, http.NotFoundHandler())
		isForRoute := func(request *http.Request) bool {
			_, pattern := routes.Handler(request)
			return pattern == route
		}
		if !slices.ContainsFunc(c.asked, isForRoute) {
			c.t.Errorf("%s has the route %q, and the guard makes no request for it", release.name, route)
		}
	}
}

var (
	metricType   = regexp.MustCompile(`(?m)^# TYPE (pagodacast_\w+ \w+)$`)
	metricSample = regexp.MustCompile(`(?m)^(pagodacast_\w+)(\{.*\}) `)
	metricLabel  = regexp.MustCompile(`(\w+)="[^"]*"`)
)

// addMetrics adds each metric's type and the names of its labels.
func (s surface) addMetrics(source, text string) {
	for _, match := range metricType.FindAllStringSubmatch(text, -1) {
		s[source+": the metric "+match[1]] = true
	}
	for _, match := range metricSample.FindAllStringSubmatch(text, -1) {
		metric, labels := match[1], match[2]
		for _, label := range metricLabel.FindAllStringSubmatch(labels, -1) {
			s[source+": the label "+label[1]+" of "+metric] = true
		}
	}
}
