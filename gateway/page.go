package gateway

import (
	"bytes"
	"embed"
	"fmt"
	"hash/crc32"
	"html/template"
	"net/http"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/receiver"
)

//go:embed page
var pageFiles embed.FS

var pages = template.Must(template.New("").Funcs(template.FuncMap{
	"text":       plain.Text,
	"escape":     escape,
	"length":     lengthInWords,
	"paragraphs": func(text string) []string { return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' }) },
	"tint":       func(name string) uint32 { return crc32.ChecksumIEEE([]byte(name)) % 6 },
}).ParseFS(pageFiles, "page/pages.html"))

func lengthInWords(d time.Duration) string {
	minutes := int(d.Round(time.Minute).Minutes())
	switch {
	case d.Round(time.Second) < time.Minute:
		return fmt.Sprintf("%.0f s", d.Seconds())
	case minutes < 60:
		return fmt.Sprintf("%d min", minutes)
	case minutes%60 == 0:
		return fmt.Sprintf("%d h", minutes/60)
	default:
		return fmt.Sprintf("%d h %d min", minutes/60, minutes%60)
	}
}

// serveRoot gives a browser the page, and anything else the playlist.
func (g *Gateway) serveRoot(w http.ResponseWriter, r *http.Request) {
	w.Header().Add("Vary", "Accept, User-Agent")
	// Accept alone does not tell, because Java's client asks for HTML too.
	isBrowser := strings.Contains(r.Header.Get("Accept"), "text/html") && strings.HasPrefix(r.UserAgent(), "Mozilla/")
	if !isBrowser {
		g.serveM3U(w, r)
		return
	}

	entries, err := g.cache.menu(r.Context())
	showPage(g, w, "menu", entries, err)
}

// watchPage is what the player's page shows.
type watchPage struct {
	entry
	Player string
	// Planned is a JSON array of the bytes that should be held, at even steps from the start to the end.
	Planned string
	// WhyNot says why the title cannot be played as HLS.
	WhyNot error
}

func (g *Gateway) serveWatchPage(w http.ResponseWriter, r *http.Request) {
	page := watchPage{Player: newPlayerName()}
	title, film, err := g.cache.film(r.Context(), r.URL.Query().Get("title"))
	if err == nil {
		page.Listing = receiver.Listing{Name: title.Name(), Duration: title.Duration()}
		page.WhyNot = film.whyNot
		page.Planned = plannedBuffer(title)
		page.Guide, _ = g.cache.describe(r.Context(), title.Name()) // it plays without its details
	}
	showPage(g, w, "watch", page, err)
}

func plannedBuffer(title receiver.Title) string {
	const steps = 100
	var sizes []string
	for i := range time.Duration(steps + 1) {
		sizes = append(sizes, fmt.Sprint(title.BufferAt(title.Duration()*i/steps)))
	}
	return "[" + strings.Join(sizes, ",") + "]"
}

// showPage answers with the named template or, if there is an error, with a page that explains it.
func showPage[T any](g *Gateway, w http.ResponseWriter, name string, data T, err error) {
	var page bytes.Buffer
	status := http.StatusOK
	if err == nil {
		err = pages.ExecuteTemplate(&page, name, data)
	}
	if err != nil {
		page.Reset()
		status = g.statusOf(err)
		_ = pages.ExecuteTemplate(&page, "trouble", err.Error()) // it only prints the text
	}

	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'self'")
	w.WriteHeader(status)
	_, _ = page.WriteTo(w) // it fails only if the browser has gone
}

func servePageFile(w http.ResponseWriter, r *http.Request) {
	switch file := r.PathValue("file"); file {
	case "page.css", "keys.js", "watch.js":
		http.ServeFileFS(w, r, pageFiles, "page/"+file)
	default:
		http.NotFound(w, r)
	}
}
