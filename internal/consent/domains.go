package consent

import (
	"context"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// admittedBy finds an identity in a domain that the scope requires, trying the
// effective one first. Unlike a required provider, a domain does not decide who
// the server sees: its scopes may differ in their domains, and share one token.
func admittedBy(account *identity.Account, scope *registry.Scope, effective *identity.Identity) (identityID string, admitted bool) {
	if len(scope.RequiredDomains) == 0 {
		return "", true
	}
	for _, candidate := range append([]*identity.Identity{effective}, account.Identities...) {
		if candidate != nil && candidate.InDomain(scope.RequiredDomains) {
			return candidate.ID, true
		}
	}
	return "", false
}

func (l *Ledger) findDomainGates(ctx context.Context, p *Plan, needs []*registry.Need) error {
	for _, need := range needs {
		if _, admitted := admittedBy(p.Account, need.Scope, nil); !admitted && p.domainGates[need.Scope.ID] == nil {
			server := *need.Server
			var err error
			if server.RequiredProviders, err = l.registry.ProvidersFor(ctx, need.Scope.RequiredDomains); err != nil {
				return err
			}
			p.domainGates[need.Scope.ID] = &Requirement{By: &server, Domains: slices.Clone(need.Scope.RequiredDomains)}
		}
		if err := l.findDomainGates(ctx, p, need.Needs); err != nil {
			return err
		}
	}
	return nil
}
