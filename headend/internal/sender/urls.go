package sender

import (
	"net/netip"
	"net/url"
	"strings"

	"github.com/pagodacast/pagodacast/headend/internal/title"
)

// URLs decide the URLs that titles announce. Either may be empty.
type URLs struct {
	// Handler is where boxes reach package handler.
	Handler string
	// RepairFolder is on a plain web server that holds the same files. It replaces Handler for repair.
	RepairFolder string
}

// moved returns the URLs with one host's address replaced by another.
func (u URLs) moved(from, to netip.Addr) URLs {
	move := func(address string) string {
		parsed, err := url.Parse(address)
		if err != nil || parsed.Hostname() != from.String() {
			return address
		}
		parsed.Host = strings.Replace(parsed.Host, from.String(), to.String(), 1)
		return parsed.String()
	}
	return URLs{Handler: move(u.Handler), RepairFolder: move(u.RepairFolder)}
}

// repair is where a title's bytes can be fetched, or "".
func (u URLs) repair(t *title.Title) string {
	folder, err := url.Parse(u.RepairFolder)
	if u.RepairFolder == "" || err != nil {
		return u.onHandler(t, "")
	}

	// The operator may have named the file itself.
	if !strings.HasSuffix(folder.Path, "/"+t.FileName) {
		folder.Path = strings.TrimSuffix(folder.Path, "/") + "/" + t.FileName
		folder.RawPath = ""
	}
	return folder.String()
}

// onHandler is the URL of one of a title's routes, or "" if there is no handler.
func (u URLs) onHandler(t *title.Title, route string) string {
	if u.Handler == "" {
		return ""
	}
	return strings.TrimSuffix(u.Handler, "/") + "/titles/" + t.ID() + route
}
