// Package loopback says which hosts are this machine, where a secret may travel unencrypted.
package loopback

import (
	"net/netip"
	"net/url"
	"strings"
)

// IsHost is for what the operator wrote. It includes the names under localhost, as RFC 6761 §6.3 does.
func IsHost(host string) bool {
	return isSurely(host) || strings.HasSuffix(strings.ToLower(host), ".localhost")
}

// IsURL is for addresses that a peer may have supplied. It leaves out the names under localhost, which a resolver may look up in DNS.
func IsURL(address string) bool {
	u, err := url.Parse(address)
	return err == nil && isSurely(u.Hostname())
}

func isSurely(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.ToLower(host) == "localhost"
}
