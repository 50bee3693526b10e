package metadata

import (
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/globus"
)

// fallbackSuffix is a top-level name that can never be registered (RFC 6761 §6.4).
const fallbackSuffix = ".invalid"

var (
	domainName      = regexp.MustCompile(`^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z]([a-z0-9-]{0,61}[a-z0-9])?$`)
	notAlphanumeric = regexp.MustCompile(`[^a-z0-9]+`)
)

// Namespace is the domain for the usernames of an IdP that has none of its own,
// such as idp-example-edu-<digest>.invalid. No scope is ever taken from .invalid.
func Namespace(entityID string) string {
	readable := entityID
	if u, err := url.Parse(entityID); err == nil && u.Hostname() != "" {
		readable = u.Hostname()
	}
	readable = notAlphanumeric.ReplaceAllString(connector.LowerASCII(readable), "-")
	readable = strings.Trim(readable[:min(len(readable), 40)], "-")
	// At 100 bits, nobody can make up an entity ID that has another's namespace.
	sum := sha256.Sum256([]byte(entityID))
	digest := strings.ToLower(base32.StdEncoding.EncodeToString(sum[:])[:20])
	return strings.TrimPrefix(readable+"-"+digest, "-") + fallbackSuffix
}

// HasScopes reports whether the metadata limits the IdP's scoped attributes at all.
func (idp *IdP) HasScopes() bool { return len(idp.Scopes)+len(idp.ScopePatterns) > 0 }

// InScope reports whether the metadata lets the IdP use scope after an @.
func (idp *IdP) InScope(scope string) bool {
	scope = connector.LowerASCII(scope)
	return slices.Contains(idp.Scopes, scope) || slices.ContainsFunc(idp.ScopePatterns, func(pattern string) bool {
		compiled, err := compileScope(pattern)
		return err == nil && compiled.MatchString(scope)
	})
}

// compileScope makes a pattern match whole scopes only. Go matches in linear
// time, so no pattern can stall a sign-in.
func compileScope(pattern string) (*regexp.Regexp, error) {
	if len(pattern) > 1024 {
		return nil, errors.New("the pattern is too long")
	}
	// Tried alone first, because a stray parenthesis would escape the anchors.
	if _, err := regexp.Compile(pattern); err != nil {
		return nil, err
	}
	return regexp.Compile(`^(?i:` + pattern + `)$`)
}

func isClaimable(domain string) bool {
	return len(domain) <= 253 && domainName.MatchString(domain) &&
		!strings.HasSuffix(domain, fallbackSuffix) && domain != globus.ClientDomain
}
