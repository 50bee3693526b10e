package config

import (
	"cmp"
	"net"
	"net/netip"
	"net/url"
	"path"
	"regexp"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/loopback"
)

// readIssuerAndListen reads the two together, as each defaults from the other.
func readIssuerAndListen(m mapping) (issuer, listen string) {
	listen = readListen(m.get("listen"))
	if !m.lacks("issuer") {
		u := readIssuer(m.get("issuer"))
		if u == nil {
			return "", listen
		}
		return u.String(), cmp.Or(listen, listenFor(u))
	}

	listen = cmp.Or(listen, defaultListen)
	if host, port, _ := net.SplitHostPort(listen); !loopback.IsHost(host) || port == "0" {
		m.get("listen").refuse("unless this is a fixed port on loopback, set issuer to the address that people will use")
		return "", listen
	}
	return "http://" + strings.ToLower(listen), listen
}

// The path is used in routes and cookies, where other characters have meanings.
var plainPath = regexp.MustCompile(`^(/[\w.~-]+)+$`)

func readIssuer(v value) *url.URL {
	_, u := readIssuerURL(v)
	if u == nil {
		return nil
	}
	prefix := strings.TrimRight(u.EscapedPath(), "/")
	if prefix != "" && (!plainPath.MatchString(prefix) || path.Clean(prefix) != prefix) {
		v.refuse("its path may hold only letters, digits and . _ ~ -, with no empty, . or .. segments")
		return nil
	}
	if host := strings.ToLower(u.Hostname()); !isAddress(host) && !isDNSName(host, serverLabel) {
		v.refuse("its host must be an IP address or a DNS name%s", punycodeHint(host))
		return nil
	}
	return &url.URL{Scheme: u.Scheme, Host: strings.TrimSuffix(strings.ToLower(u.Host), ":"), Path: prefix}
}

func listenFor(issuer *url.URL) string {
	if issuer.Scheme != "http" {
		return defaultListen
	}
	host := issuer.Hostname()
	if strings.HasSuffix(host, ".localhost") {
		// Browsers resolve these names by themselves; many systems do not.
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, cmp.Or(issuer.Port(), "80"))
}

func readListen(v value) string {
	text := v.text()
	if text == "" {
		return ""
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil || !isPort(port) || host != "" && !isAddress(host) && !isDNSName(strings.ToLower(host), serverLabel) {
		v.refuse("%q is not a host and port, such as 127.0.0.1:8080 or :8080", text)
		return ""
	}
	return text
}

func readProxy(v value) netip.Prefix {
	text := v.text()
	if address, err := netip.ParseAddr(text); err == nil {
		address = address.Unmap()
		return netip.PrefixFrom(address, address.BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil && text != "" {
		v.refuse("%q is not an IP address or a range such as 10.0.0.0/8", text)
	}
	return prefix.Masked()
}
