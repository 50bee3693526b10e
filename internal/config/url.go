package config

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/lanyard-auth/lanyard/internal/loopback"
)

// Messages about URLs do not repeat them, since a URL can carry a password.

// readURL returns an absolute URL as written and as parsed, or "" and nil.
func readURL(v value) (string, *url.URL) {
	var u *url.URL
	text := readChecked(v, func(text string) (err error) {
		u, err = parseURL(text)
		return err
	})
	return text, u
}

// readChecked reads one line that must pass a check.
func readChecked(v value, check func(string) error) string {
	text := v.text()
	if text == "" {
		return ""
	}
	if err := check(text); err != nil {
		v.refuse("%v", err)
		return ""
	}
	return text
}

func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	switch {
	case strings.ContainsFunc(text, func(r rune) bool { return unicode.In(r, unicode.Z, unicode.Cc, unicode.Cf) || r == '\\' }):
		return nil, errors.New("a URL cannot contain spaces, backslashes or invisible characters")
	case err != nil, u.Scheme == "", u.Opaque != "", isWeb(u) && u.Hostname() == "", u.Port() != "" && !isPort(u.Port()):
		return nil, errors.New("must be an absolute URL, such as https://example.org/path")
	case u.User != nil:
		return nil, errors.New("a URL here cannot contain a username or password")
	}
	return u, nil
}

func readLink(v value) string { return readChecked(v, CheckLink) }

// CheckLink says why pages cannot link to an address, if they cannot.
func CheckLink(text string) error {
	u, err := parseURL(text)
	if err == nil && !isWeb(u) {
		return errors.New("must start with https:// or http://")
	}
	return err
}

// readIssuerURL applies RFC 8414 §2, to our own issuer and to those upstream.
func readIssuerURL(v value) (string, *url.URL) {
	text, u := readURL(v)
	switch {
	case u == nil:
	case !isProtected(u):
		v.refuse("must start with https://; http:// is allowed only on loopback")
	case strings.ContainsAny(text, "?#"):
		v.refuse("cannot have a query or a fragment")
	case strings.Contains(u.Path, "/.well-known/"):
		v.refuse("must be the issuer itself, without /.well-known/ and what follows")
	default:
		return text, u
	}
	return "", nil
}

// unsafeSchemes run code, read local data, or lead somewhere other than an app.
var unsafeSchemes = []string{
	"about", "blob", "chrome", "content", "data", "file", "filesystem", "ftp", "ftps", "gopher", "intent", "jar",
	"javascript", "ldap", "livescript", "mailto", "resource", "sftp", "smb", "ssh", "telnet", "vbscript",
	"view-source", "ws", "wss",
}

func readRedirect(v value, installed bool) string {
	return readChecked(v, func(text string) error { return CheckRedirect(text, installed) })
}

// CheckRedirect applies RFC 9700 §2.1 and, for installed apps, RFC 8252 §7.
func CheckRedirect(text string, installed bool) error {
	u, err := parseURL(text)
	switch {
	case err != nil:
		return err
	case strings.Contains(text, "#"):
		return errors.New("cannot have a fragment")
	case strings.Contains(text, "*"):
		return errors.New("cannot have a wildcard; list each address in full")
	case slices.Contains(unsafeSchemes, u.Scheme):
		return fmt.Errorf("the scheme %s: is never allowed", u.Scheme)
	case isWeb(u) && !isProtected(u):
		return errors.New("must start with https://; http:// is allowed only on loopback")
	case !isWeb(u) && !installed:
		return errors.New("a private-use scheme is only for installed clients (public: true, without web_app)")
	}
	return nil
}

func isWeb(u *url.URL) bool { return u.Scheme == "https" || u.Scheme == "http" }

// isProtected says that nobody on the network can read what is sent to u.
func isProtected(u *url.URL) bool {
	return u.Scheme == "https" || u.Scheme == "http" && loopback.IsHost(u.Hostname())
}

func isPort(text string) bool {
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}

// hostOf returns the host name of a URL in lower case, or "".
func hostOf(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return strings.ToLower(u.Hostname())
}
