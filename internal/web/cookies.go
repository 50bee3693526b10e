package web

import (
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	sessionCookie = "session"
	// deviceCookie ties flows and forms to a browser, signed in or not.
	deviceCookie = "device"
	// recentCookie lists the providers last used, and marksCookie the names that gave a right password.
	recentCookie   = "recent"
	marksCookie    = "known"
	operatorCookie = "operator"

	// longLife is the most that browsers allow.
	longLife = 400 * 24 * time.Hour
)

// cookieRules come from the issuer.
type cookieRules struct {
	prefix, suffix, path string
	secure               bool
}

func newCookieRules(issuer *url.URL) cookieRules {
	// Browsers share cookies among the ports of a host, so each issuer has names of its own.
	digest := sha256.Sum256([]byte(issuer.String()))
	rules := cookieRules{suffix: "_" + hex.EncodeToString(digest[:3]), path: issuer.Path + "/", secure: issuer.Scheme == "https"}
	switch {
	case rules.secure && issuer.Path == "":
		rules.prefix = "__Host-"
	case rules.secure:
		rules.prefix = "__Secure-"
	}
	return rules
}

func (rules cookieRules) name(purpose string) string {
	return rules.prefix + "lanyard_" + purpose + rules.suffix
}

func (v *visitor) cookie(purpose string) string {
	cookie, err := v.Cookie(v.cookies.name(purpose))
	if err != nil {
		return ""
	}
	return cookie.Value
}

// setCookie removes the cookie if the value is empty.
func (v *visitor) setCookie(purpose, value string, life time.Duration) {
	cookie := http.Cookie{ //nolint:gosec // Secure is off only for an http issuer, which must be on loopback.
		Name: v.cookies.name(purpose), Value: value, Path: v.cookies.path, MaxAge: int(life.Seconds()),
		Secure: v.cookies.secure, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	v.ReplyHeader.Add("Set-Cookie", cookie.String())
}

func (v *visitor) cookieList(purpose string) []string {
	return strings.FieldsFunc(v.cookie(purpose), func(r rune) bool { return r == '|' })
}

// remember puts an item first in a cookie's short list.
func (v *visitor) remember(purpose, item string) {
	const kept = 5
	others := slices.DeleteFunc(v.cookieList(purpose), func(other string) bool { return other == item })
	list := append([]string{item}, others[:min(len(others), kept-1)]...)
	v.setCookie(purpose, strings.Join(list, "|"), longLife)
}
