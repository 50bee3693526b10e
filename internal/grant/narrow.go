package grant

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/scope"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// sibling is another offline grant of the same login.
type sibling struct{ id, serverID, loginID, scopes string }

// mintForTarget lets the refresh token at the top of a reply do for all the servers
// of its login, since a stock client sees no other (RFC 8707 §2.2).
func (i *Issuer) mintForTarget(ctx context.Context, to Recipient, own *Active, proof token.Secret, asked []string) (Minted, error) {
	g := own.Grant
	elsewhere := slices.ContainsFunc(to.Targets, func(target string) bool { return !own.Server.AnswersTo(target) })
	if !g.leads || !elsewhere && (len(to.Targets) > 0 || len(asked) == 0 || own.Has(withoutClaims(asked)...)) {
		return i.mint(g, proof, i.expiry()), nil
	}
	chosen, err := i.findSibling(ctx, to, g, withoutClaims(asked))
	if chosen == nil || chosen.serverID == g.ServerID {
		return i.mint(g, proof, i.expiry()), err
	}
	other, err := i.grants.Get(ctx, chosen.id)
	if other == nil || other.ended {
		return Minted{}, cmp.Or[error](err, errWithdrawn)
	}
	i.noteUse(g, i.db.Now())
	i.noteUse(other, i.db.Now())
	terms := *other.Terms
	terms.kind, terms.leads = reusable, false
	return i.reuse(ctx, &unsaved{parentID: g.ID.String(), loginID: chosen.loginID, Grant: Grant{
		Terms: &terms, AccountID: other.AccountID, IdentityID: other.IdentityID, SessionID: other.SessionID, AuthenticatedAt: other.AuthenticatedAt,
		consentIDs: other.consentIDs, restsOn: other.restsOn,
	}}, "refresh token", string(proof[:]), i.expiry())
}

// withoutClaims leaves the scopes that say which server is meant. Those for claims go with any.
func withoutClaims(names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(registry.ClaimScopes, name) })
}

// findSibling returns the one at the recipient's target, or else the first with a scope that was asked for, or nil.
func (i *Issuer) findSibling(ctx context.Context, to Recipient, g *Grant, asked []string) (*sibling, error) {
	siblings, err := database.All(ctx, i.db, func(row database.Row) (s sibling, err error) {
		err = row.Scan(&s.id, &s.serverID, &s.loginID, &s.scopes)
		return s, err
	}, `SELECT id, server_id, login_id, scopes FROM grants
		WHERE login_id = (SELECT login_id FROM grants WHERE id = $1) AND kind = 'offline' AND NOT ended ORDER BY id`, g.ID.String())
	if err != nil {
		return nil, err
	}
	target, err := findTarget(ctx, i, to, siblings, func(s sibling) string { return s.serverID })
	if err != nil {
		return nil, err
	}
	for _, s := range siblings {
		if s.serverID == target || target == "" && slices.ContainsFunc(strings.Fields(s.scopes), func(name string) bool { return slices.Contains(asked, name) }) {
			return &s, nil
		}
	}
	return nil, nil
}

// narrow drops the scopes and paths that were not asked for. Stock clients repeat their
// whole first request, so scopes that the client was allowed at other servers are passed over.
func (i *Issuer) narrow(ctx context.Context, m *Minted, names, paths []string) (err error) {
	g := m.grant
	for _, name := range names {
		if slices.Contains(g.Scopes, name) || slices.Contains(m.details, name) {
			continue
		}
		forest, err := i.consents.Forest(ctx, g.AccountID)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(forest.Roots(g.ClientID), func(c *consent.Consent) bool { return c.Scope == name && c.ServerID != g.ServerID }) {
			return refusal.New(refusal.InvalidScope, "A refresh cannot add the scope %.200s. Ask the user to authorize it.", name)
		}
	}
	m.access.Dropped = allBut(g.Scopes, names)
	if len(without(g.Scopes, m.access.Dropped)) == 0 {
		return refusal.New(refusal.InvalidScope, "None of those scopes belongs to this refresh token. Each resource server has its own.")
	}
	m.details, err = narrowDetails(names, m.details, paths)
	return err
}

func narrowDetails(names, granted, asked []string) (narrowed []string, err error) {
	for _, name := range names {
		if slices.Contains(granted, name) {
			narrowed = append(narrowed, name)
		}
		paths := scope.PathsOf(asked, name)
		// A WLCG group is not a path. Naming one only puts it first.
		if name != registry.WLCGGroups {
			paths = scope.CommonPaths(paths, scope.PathsOf(granted, name))
		}
		if len(paths) == 0 {
			return nil, refusal.New(refusal.InvalidScope, "A refresh cannot add a path to %.200s. Ask the user to authorize it.", name)
		}
		for _, path := range paths {
			narrowed = append(narrowed, name+":"+path)
		}
	}
	return narrowed, nil
}
