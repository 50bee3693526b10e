package resourceserver

import (
	"context"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/globus"
)

// A Principal is an entry in an access list: an identity or a group.
type Principal struct {
	// URN is "urn:globus:auth:identity:<id>" or "urn:globus:groups:id:<id>". It alone is compared.
	URN string `json:"urn"`
	// Name is the username or the group's name, for display.
	Name string `json:"name"`
}

// Principal returns the identity's entry in an access list.
func (i Identity) Principal() Principal {
	return Principal{URN: globus.IdentityPrincipal + i.ID, Name: i.Username}
}

// Principal returns the group's entry in an access list.
func (g Group) Principal() Principal {
	return Principal{URN: globus.GroupPrincipal + g.ID, Name: g.Name}
}

// IsGroup tells a group from an identity.
func (p Principal) IsGroup() bool {
	return strings.HasPrefix(lowerASCII(p.URN), globus.GroupPrincipal)
}

// Is reports whether both are the same identity or group, whatever their names.
func (p Principal) Is(other Principal) bool { return lowerASCII(p.URN) == lowerASCII(other.URN) }

// Principals are all that one caller counts as.
type Principals []Principal

// Match returns the first of them that is in the list.
func (own Principals) Match(list ...Principal) (Principal, bool) {
	for _, principal := range own {
		if slices.ContainsFunc(list, principal.Is) {
			return principal, true
		}
	}
	return Principal{}, false
}

// Principals lists the caller's identities, and then their [Caller.Groups].
// Use it to check many lists in one request, and [Caller.Match] for one.
func (c *Caller) Principals(ctx context.Context) (Principals, error) {
	groups, err := c.Groups(ctx)
	if err != nil {
		return nil, err
	}
	own := c.identityPrincipals()
	for _, group := range groups {
		own = append(own, group.Principal())
	}
	return own, nil
}

// Match returns the identity or group by which the caller is in an access
// list. It asks for [Caller.Groups] only if the answer depends on them.
func (c *Caller) Match(ctx context.Context, list ...Principal) (match Principal, ok bool, err error) {
	if match, ok = c.identityPrincipals().Match(list...); ok || !slices.ContainsFunc(list, Principal.IsGroup) {
		return match, ok, nil
	}
	own, err := c.Principals(ctx)
	match, ok = own.Match(list...)
	return match, ok, err
}

func (c *Caller) identityPrincipals() (own Principals) {
	for _, identity := range c.Identities {
		own = append(own, identity.Principal())
	}
	return own
}
