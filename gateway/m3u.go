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

// inM3U keeps a heading from ending an attribute, or from making a player take the whole list for HLS.
var inM3U = strings.NewReplacer(`"`, "”", "#EXT", "＃EXT")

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
		heading, title := inM3U.Replace(plain.Text(e.Heading())), base+"/titles/"+escape(e.Name)
		if e.Year != 0 {
			heading += fmt.Sprintf(" (%d)", e.Year)
		}
		fmt.Fprintf(w, "#EXTINF:%.0f tvg-id=\"%s\" tvg-logo=\"%s.jpg\" media=\"true\",%s\n#EXT-X-PLAYLIST-TYPE:VOD\n%[3]s.m3u8\n",
			e.Duration.Seconds(), escape(e.Name), title, heading)
	}
}

// baseURL is where the gateway is mounted, as the client sees it.
func baseURL(r *http.Request) string {
	base := url.URL{Scheme: "http", Host: r.Host}
	if r.TLS != nil {
		base.Scheme = "https"
	}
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
