package grant

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/entitlement"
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
