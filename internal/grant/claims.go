package grant

import (
	"context"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/entitlement"
	"github.com/lanyard-auth/lanyard/internal/policy"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// ClaimsForServer returns those that the person has let a token's server see, as a dependency of one of its scopes.
func (i *Issuer) ClaimsForServer(ctx context.Context, active *Active) (entitlement.Claims, error) {
	below, _, err := i.consentsBelow(ctx, active)
	if err != nil {
		return entitlement.Claims{}, err
	}
	holder, err := i.HolderOf(ctx, active.Grant)
	if err != nil {
		return entitlement.Claims{}, err
	}
	return holder.Claims(ctx, active.Grant.IdentityID, scopesOf(below), nil)
}

// detailsOf adds to a request's paths the claim scopes that it has been allowed.
func detailsOf(paths []string, allowed []consent.Allowed) []string {
	for _, a := range allowed {
		if slices.Contains(registry.ClaimScopes, a.Scope) {
			paths = append(slices.Clip(paths), a.Scope)
		}
	}
	return paths
}

// CheckGroups refuses a request for a WLCG group that the person is not in.
func (i *Issuer) CheckGroups(ctx context.Context, subject policy.Subject, paths []string) error {
	return i.entitlements.Of(subject).CheckSelected(ctx, paths)
}

// scopesBeside returns all that a grant's client has been allowed at the grant's place in the tree.
func (i *Issuer) scopesBeside(ctx context.Context, g *Grant) ([]string, error) {
	forest, err := i.consents.Forest(ctx, g.AccountID)
	if err != nil {
		return nil, err
	}
	var beside []*consent.Consent
	for _, id := range g.consentIDs {
		if own := forest.Get(id); own != nil && own.Parent != nil {
			beside = append(beside, own.Parent.Children...)
		} else if own != nil {
			beside = forest.Roots(g.ClientID)
		}
	}
	return scopesOf(beside), nil
}

func scopesOf(consents []*consent.Consent) []string {
	names := make([]string, len(consents))
	for n, c := range consents {
		names[n] = c.Scope
	}
	return names
}
