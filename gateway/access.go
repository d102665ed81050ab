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
type accessPolicy struct{ origins, hosts []string }

func newAccessPolicy(origins, hosts []string) (d accessPolicy, err error) {
	for _, origin := range origins {
		u, err := url.Parse(strings.ToLower(strings.TrimSuffix(origin, "/")))
		if err != nil || u.Host == "" || strings.Contains(u.Host, "*") || u.String() != u.Scheme+"://"+u.Host {
			return d, fmt.Errorf("%q is not an origin; write it like https://tv.example or http://localhost:3000", origin)
		}
		usualPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme] // which browsers leave out
		d.origins = append(d.origins, strings.TrimSuffix(u.String(), usualPort))
	}
	for _, host := range hosts {
		if hostName(host) == "" || strings.ContainsAny(host, "/* ") {
			return d, fmt.Errorf("%q is not a host name; write it like box.example", host)
		}
		d.hosts = append(d.hosts, hostName(host))
	}
	return d, nil
}

func hostName(hostAndPort string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: hostAndPort}).Hostname()), ".")
}

// admit reports whether the request is to be served. If not, it has been answered.
func (d accessPolicy) admit(w http.ResponseWriter, r *http.Request) bool {
	if !d.knowsHost(r) {
		http.Error(w, fmt.Sprintf("the gateway does not answer to the name %q; use its address, or give that name to --allow-host", hostName(r.Host)), http.StatusForbidden)
		return false
	}
	header, origin := w.Header(), r.Header.Get("Origin")
	header.Add("Vary", "Origin")
	if !slices.Contains(d.origins, origin) {
		return true
	}
	header.Set("Access-Control-Allow-Origin", origin)
	if r.Method != http.MethodOptions {
		return true
	}
	header.Set("Access-Control-Allow-Methods", "GET, HEAD, DELETE")
	header.Set("Access-Control-Allow-Headers", "Range")
	header.Set("Access-Control-Allow-Private-Network", "true")
	header.Set("Access-Control-Max-Age", "600")
	w.WriteHeader(http.StatusNoContent)
	return false
}

// knowsHost is false for a name that a stranger's DNS may have pointed at the gateway.
func (d accessPolicy) knowsHost(r *http.Request) bool {
	name := hostName(r.Host)
	if _, err := netip.ParseAddr(name); err == nil || name == "" || name == "localhost" || strings.HasSuffix(name, ".localhost") {
		return true
	}
	local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	byLoopback := local != nil && local.IP.IsLoopback()
	return slices.Contains(d.hosts, name) || len(d.hosts) == 0 && !byLoopback
}
