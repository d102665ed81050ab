package gateway

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// accessPolicy keeps web pages elsewhere from reading the gateway, by CORS or by DNS rebinding.
// It holds Config.Origins and Config.Hosts, spelt as browsers send them.
type accessPolicy struct{ origins, hosts []string }

func newAccessPolicy(origins, hosts []string) (accessPolicy, error) {
	var policy accessPolicy
	for _, origin := range origins {
		canonical, ok := canonicalOrigin(origin)
		if !ok {
			return accessPolicy{}, fmt.Errorf("%q is not an origin; write it like https://tv.example or http://localhost:3000", origin)
		}
		policy.origins = append(policy.origins, canonical)
	}

	for _, host := range hosts {
		if hostName(host) == "" || strings.ContainsAny(host, "/* ") {
			return accessPolicy{}, fmt.Errorf("%q is not a host name; write it like box.example", host)
		}
		policy.hosts = append(policy.hosts, hostName(host))
	}
	return policy, nil
}

// canonicalOrigin spells an origin as browsers do: in lower case, and without its scheme's usual port.
func canonicalOrigin(origin string) (canonical string, ok bool) {
	u, err := url.Parse(strings.ToLower(strings.TrimSuffix(origin, "/")))
	if err != nil || u.Host == "" || strings.Contains(u.Host, "*") {
		return "", false
	}
	if u.String() != u.Scheme+"://"+u.Host { // it has a path, a user or the like
		return "", false
	}

	usualPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return strings.TrimSuffix(u.String(), usualPort), true
}

func hostName(hostAndPort string) string {
	u := url.URL{Host: hostAndPort}
	return strings.TrimSuffix(strings.ToLower(u.Hostname()), ".")
}

// admit reports whether the request is to be served. If not, it has been answered.
func (p accessPolicy) admit(w http.ResponseWriter, r *http.Request) bool {
	if !p.knowsHost(r) {
		http.Error(w, fmt.Sprintf("the gateway does not answer to the name %q; use its address, or give that name to --allow-host", hostName(r.Host)), http.StatusForbidden)
		return false
	}

	header := w.Header()
	header.Add("Vary", "Origin")
	origin := r.Header.Get("Origin")
	if !slices.Contains(p.origins, origin) {
		return true // with no CORS header, a browser keeps the reply from any other page
	}
	header.Set("Access-Control-Allow-Origin", origin)

	if r.Method == http.MethodOptions {
		answerPreflight(w)
		return false
	}
	return true
}

func answerPreflight(w http.ResponseWriter) {
	header := w.Header()
	header.Set("Access-Control-Allow-Methods", "GET, HEAD, DELETE")
	header.Set("Access-Control-Allow-Headers", "Range")
	header.Set("Access-Control-Allow-Private-Network", "true")
	header.Set("Access-Control-Max-Age", "600")
	w.WriteHeader(http.StatusNoContent)
}

// knowsHost is false for a name that a stranger's DNS may have pointed at the gateway.
func (p accessPolicy) knowsHost(r *http.Request) bool {
	name := hostName(r.Host)
	if _, err := netip.ParseAddr(name); err == nil {
		return true
	}
	if name == "" || name == "localhost" || strings.HasSuffix(name, ".localhost") {
		return true
	}
	if len(p.hosts) > 0 {
		return slices.Contains(p.hosts, name)
	}

	local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	byLoopback := local != nil && local.IP.IsLoopback()
	return !byLoopback
}
