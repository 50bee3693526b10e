package config

import (
	"net/netip"
	"regexp"
	"strings"
	"unicode"

	"github.com/lanyard-auth/lanyard/internal/globus"
)

var (
	slugPattern = regexp.MustCompile(`^[a-z0-9-]{1,63}$`)
	domainLabel = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$`)
	// Globus has resource servers with underscores, and Docker has such hosts.
	serverLabel = regexp.MustCompile(`^[a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9_])?$`)
)

func isDNSName(name string, label *regexp.Regexp) bool {
	for part := range strings.SplitSeq(name, ".") {
		if !label.MatchString(part) {
			return false
		}
	}
	return len(name) <= 253
}

func isAddress(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil
}

func punycodeHint(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII }) {
		return "; write an international name in its xn-- form"
	}
	return ""
}

func readSlug(v value) string {
	switch slug := v.text(); {
	case slug == "":
	case !slugPattern.MatchString(slug):
		v.refuse("%q is not a slug, which is up to 63 of a-z, 0-9 and -", slug)
	case slug == "clients":
		v.refuse("%q is reserved for client identities", slug)
	default:
		return slug
	}
	return ""
}

// checkDomain allows IP addresses, because a default domain can be one and
// another provider must be able to list it to take it over.
func checkDomain(v value, domain string) string {
	switch domain = strings.ToLower(domain); {
	case domain == "":
	case !isAddress(domain) && !isDNSName(domain, domainLabel):
		v.refuse("%q is not a DNS name such as example.edu%s", domain, punycodeHint(domain))
	case domain == globus.ClientDomain:
		v.refuse("%q is reserved for client identities", domain)
	default:
		return domain
	}
	return ""
}

func readOperator(v value) string {
	username := v.text()
	at := strings.LastIndex(username, "@")
	switch {
	case username == "":
	case strings.Contains(username, ", "):
		v.refuse("%q looks like several usernames; put them in [ ]", username)
	case at < 1 || at == len(username)-1:
		v.refuse("%q is not a full username such as kim@example.edu", username)
	case strings.EqualFold(username[at+1:], globus.ClientDomain) || checkDomain(v, username[at+1:]) != "":
		return username
	}
	return ""
}
