package mail

import (
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// The dot-atom of RFC 5322, less % and !, by which some servers route mail on to another domain.
var (
	localPart = regexp.MustCompile("^[A-Za-z0-9#$&'*+/=?^_`{|}~-]+(\\.[A-Za-z0-9#$&'*+/=?^_`{|}~-]+)*$")
	hostName  = regexp.MustCompile(`^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z]([a-z0-9-]{0,61}[a-z0-9])?$`)
)

// CleanAddress returns a bare address with its domain in lower-case ASCII, and
// false for anything that is not exactly one ordinary mailbox.
func CleanAddress(typed string) (string, bool) {
	const maxLocal, maxAddress = 64, 254
	local, domain, _ := strings.Cut(strings.TrimSpace(typed), "@")
	if len(local) > maxLocal || len(domain) > 4*maxAddress || !utf8.ValidString(domain) {
		return "", false
	}
	domain, err := idna.Lookup.ToASCII(domain)
	address := local + "@" + domain
	if err != nil || len(address) > maxAddress || !localPart.MatchString(local) || !hostName.MatchString(domain) || strings.HasSuffix(domain, ".invalid") {
		return "", false
	}
	return address, true
}
