package identity

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxUsernameBytes = 600

// UsernameKey is what makes two usernames the same. Only ASCII letters are
// folded: wider folding would let the Kelvin sign pass for a K, and the two
// databases would disagree about it.
func UsernameKey(username string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, username)
}

// Split parts a username at its last @. The domain is in lower case, and empty if there is none.
func Split(username string) (local, domain string) {
	at := strings.LastIndexByte(username, '@')
	if at < 0 {
		return username, ""
	}
	return username[:at], UsernameKey(username[at+1:])
}

// Qualify returns the username that a name from this provider gets. A name
// outside the provider's domains has one of them appended, so that no provider
// can speak for another's people.
func (p *Provider) Qualify(name string) (string, error) {
	if p.IsEmail() {
		return name, checkUsername(name)
	}
	if len(p.Domains) == 0 {
		return "", errors.New("the provider has no domain")
	}
	local, domain := Split(name)
	if local == "" || !slices.Contains(p.Domains, domain) {
		local, domain = name, p.Domains[0]
	}
	username := local + "@" + domain
	return username, checkUsername(username)
}

func checkUsername(username string) error {
	local, domain := Split(username)
	switch {
	case local == "" || domain == "":
		return errors.New("a username has the form name@domain")
	case len(username) > maxUsernameBytes:
		return fmt.Errorf("a username has at most %d bytes", maxUsernameBytes)
	case !utf8.ValidString(username) || strings.ContainsFunc(username, invisible):
		return errors.New("a username cannot have control or invisible characters")
	}
	return nil
}

func invisible(r rune) bool { return !unicode.IsGraphic(r) }

// distinguish marks a username with its subject, for the later of two people
// whose subjects differ only in case.
func distinguish(username, subject string) string {
	local, domain := Split(username)
	sum := sha256.Sum256([]byte(subject))
	return local + "~" + hex.EncodeToString(sum[:4]) + "@" + domain
}

// TypedName returns what a person meant by a username typed for a provider:
// without spaces around it, its own domain after it, or capitals.
func (p *Provider) TypedName(typed string) string {
	name := UsernameKey(strings.TrimSpace(typed))
	if local, domain := Split(name); slices.Contains(p.Domains, domain) {
		return local
	}
	return name
}
