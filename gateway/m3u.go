package gateway

import (
	"bytes"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/plain"
)

// m3uEscaper keeps a heading from ending an attribute, or from making a player take the whole list for HLS.
var m3uEscaper = strings.NewReplacer(`"`, "”", "#EXT", "＃EXT")

// serveM3U writes the form that Kodi's IPTV Simple reads. Other players skip what they do not know.
func (g *Gateway) serveM3U(w http.ResponseWriter, r *http.Request) {
	entries, err := g.cache.menu(r.Context())
	if err != nil {
		g.refuse(w, err)
		return
	}

	w.Header().Set("Content-Type", "audio/x-mpegurl; charset=utf-8")
	fmt.Fprintln(w, "#EXTM3U")
	base := baseURL(r)
	for _, e := range entries {
		heading := m3uEscaper.Replace(plain.Text(e.Heading()))
		if e.Year != 0 {
			heading += fmt.Sprintf(" (%d)", e.Year)
		}
		id := escape(e.Name)
		titleURL := base + "/titles/" + id

		fmt.Fprintf(w, "#EXTINF:%.0f tvg-id=\"%s\" tvg-logo=\"%s.jpg\" media=\"true\",%s\n", e.Duration.Seconds(), id, titleURL, heading)
		fmt.Fprintf(w, "#EXT-X-PLAYLIST-TYPE:VOD\n%s.m3u8\n", titleURL)
	}
}

// baseURL is where the gateway is mounted, as the client sees it.
func baseURL(r *http.Request) string {
	base := url.URL{Scheme: "http", Host: r.Host}
	if r.TLS != nil {
		base.Scheme = "https"
	}

	// What http.StripPrefix took from the path is still in the request's URI.
	if asked, err := url.ParseRequestURI(r.RequestURI); err == nil {
		if prefix, ok := strings.CutSuffix(asked.Path, r.URL.Path); ok {
			base.Path = prefix
		}
	}
	return base.String()
}

func (g *Gateway) servePoster(w http.ResponseWriter, r *http.Request, name string) {
	poster, err := g.cache.poster(r.Context(), name)
	if err == nil && len(poster) == 0 {
		err = refusef(http.StatusNotFound, "the title has no poster")
	}
	if err != nil {
		g.refuse(w, err)
		return
	}

	w.Header().Set("Content-Type", "image/jpeg")
	w.Header().Set("Cache-Control", "max-age=3600")
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(poster))
}
