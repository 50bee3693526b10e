package consent

import (
	"context"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/identity"
)

// Usable returns those of the consents that a token can be issued under now,
// with no browser to ask. For each server it keeps the consents of one
// identity: the one confirmed last among those that the server accepts.
func (l *Ledger) Usable(ctx context.Context, account *identity.Account, consents []*Consent) ([]Allowed, error) {
	var usable []Allowed
	newest := map[string]*Consent{}
	for _, c := range consents {
		accepted, err := l.accepted(ctx, account, c)
		if err != nil {
			return nil, err
		}
		scope, err := l.registry.ScopeByID(ctx, c.ScopeID)
		if err != nil {
			return nil, err
		}
		if !accepted || scope == nil || !scope.Enabled {
			continue
		}
		by, admitted := admittedBy(account, scope, account.Identity(c.IdentityID))
		if !admitted {
			continue
		}
		if c.Newer(newest[c.ServerID]) {
			newest[c.ServerID] = c
		}
		usable = append(usable, Allowed{
			ConsentID: c.ID, Scope: c.Scope, ServerID: c.ServerID, IdentityID: c.IdentityID, Refresh: c.AllowsRefresh && scope.AllowsRefresh,
			AdmittedBy: by,
		})
	}
	return slices.DeleteFunc(usable, func(a Allowed) bool { return a.IdentityID != newest[a.ServerID].IdentityID }), nil
}

// accepted reports whether a consent's server is enabled, and its identity meets today's requirement.
func (l *Ledger) accepted(ctx context.Context, account *identity.Account, c *Consent) (bool, error) {
	requirer, err := l.registry.Client(ctx, Requirer(c.ClientID, c.ServerID))
	effective := account.Identity(c.IdentityID)
	if requirer == nil || effective == nil {
		return false, err
	}
	return len(requirer.RequiredProviders) == 0 || effective.IsFrom(requirer.RequiredProviders), nil
}
