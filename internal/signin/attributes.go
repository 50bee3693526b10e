package signin

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// Both end up in tokens, so a provider cannot be allowed to make them any size.
const (
	maxAttributeValues = 40
	maxAttributeBytes  = 256
)

// affiliations are all that eduPerson §2.2.1 allows.
var affiliations = []string{"faculty", "student", "staff", "alum", "member", "affiliate", "employee", "library-walk-in"}

// believed returns the assurance values and affiliations that a provider can vouch
// for. An affiliation's scope must be a domain that it holds, as a username's must.
func believed(ctx context.Context, provider *identity.Provider, assertion connector.Assertion) (assurance, affiliated []string) {
	dropped := 0
	keep := func(list []string, value string, valid bool) []string {
		switch {
		case slices.Contains(list, value):
		case valid && len(value) <= maxAttributeBytes && len(list) < maxAttributeValues:
			return append(list, value)
		default:
			dropped++
		}
		return list
	}
	for _, value := range assertion.Assurance {
		address, err := url.Parse(value)
		assurance = keep(assurance, value, err == nil && address.IsAbs() && !strings.ContainsFunc(value, func(r rune) bool { return r <= ' ' || r > '~' }))
	}
	for _, value := range assertion.Affiliations {
		value = identity.UsernameKey(value)
		role, scope, _ := strings.Cut(value, "@")
		affiliated = keep(affiliated, value, slices.Contains(affiliations, role) && slices.Contains(provider.Domains, scope))
	}
	if dropped > 0 {
		audit.Log(ctx).Warn("part of a provider's answer was passed over", "provider", provider.Slug,
			"note", fmt.Sprintf("%d assurance values or affiliations were malformed, too many, or outside the provider's domains", dropped))
	}
	return assurance, affiliated
}
