package headend

import (
	"fmt"
	"net/netip"
	"net/url"
	"strings"
)

func checkURL(address string) error {
	if address == "" {
		return nil
	}
	if u, err := url.Parse(address); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil {
		return fmt.Errorf("a URL is announced to every box, so it must start with http:// or https:// and a host, and hold no password")
	}
	return nil
}

// links are the parts of a [Config] that decide the announced URLs.
type links struct {
	handler, repairFolder string
	onDemand              bool
}

func (c Config) links() links { return links{c.URL, c.RepairURL, c.OnDemand} }

// moved gives the URLs that name one address another.
func (l links) moved(from, to netip.Addr) links {
	for _, address := range []*string{&l.handler, &l.repairFolder} {
		if u, err := url.Parse(*address); err == nil && u.Hostname() == from.String() {
			u.Host = strings.Replace(u.Host, from.String(), to.String(), 1)
			*address = u.String()
		}
	}
	return l
}

// urls are those that a title announces. The handler's name the title by its
// hash, so another file under the same name is never served in its place.
func (l links) urls(t *Title) (repair, demand string) {
	if repair = l.onHandler(t, ""); l.onDemand {
		demand = repair + "/demand"
	}
	if u, err := url.Parse(l.repairFolder); err == nil && l.repairFolder != "" {
		if !strings.HasSuffix(u.Path, "/"+t.fileName) {
			u.Path, u.RawPath = strings.TrimSuffix(u.Path, "/")+"/"+t.fileName, ""
		}
		repair = u.String()
	}
	return repair, demand
}

func (l links) guideURL(t *Title) string { return l.onHandler(t, "/guide") }

func (l links) onHandler(t *Title, path string) string {
	if l.handler == "" {
		return ""
	}
	return strings.TrimSuffix(l.handler, "/") + "/titles/" + t.id() + path
}

func (t *Title) id() string { return shortHash(t.SHA256() + t.Name) }
