package grant

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/scope"
	"github.com/lanyard-auth/lanyard/internal/token"
)

var (
	errDeadRefresh = refusal.New(refusal.InvalidGrant,
		"The refresh token is not valid for this client: it is unknown, revoked, or was idle too long. Ask the user to authorize again.")
	errReplayedRefresh = refusal.New(refusal.InvalidGrant,
		"The refresh token has been replaced by a newer one, so its grant has been revoked. Store the refresh_token of each reply.")
)

// Refresh issues a new access token (RFC 6749 §6). If asked is not empty, the token has only those scopes.
func (i *Issuer) Refresh(ctx context.Context, to Recipient, text string, asked scope.List) ([]Issued, error) {
	refresh, ok := token.DecodeRefresh(i.keys, text)
	if !ok {
		return nil, errDeadRefresh
	}
	proof := i.proofFromSeed(refresh.Seed)
	g, err := i.proven(ctx, refresh.GrantID, proof)
	if err != nil {
		return nil, err
	}
	if g == nil || g.ClientID != to.ID {
		return nil, errDeadRefresh
	}
	if refresh.Thumbprint != "" && refresh.Thumbprint != to.Thumbprint {
		return nil, refusal.New(refusal.InvalidGrant, "This refresh token needs a DPoP proof by the key that it was issued to.")
	}
	if refresh.Generation < g.generation {
		return nil, i.refuseReplay(ctx, g)
	}
	active, err := i.activateRefresh(ctx, g)
	if err != nil {
		return nil, err
	}
	if active == nil {
		return nil, errDeadRefresh
	}
	minted, err := i.mintForTarget(ctx, to, active, proof)
	if err == nil {
		err = i.narrow(ctx, &minted, asked)
	}
	if err != nil {
		return nil, err
	}
	presented := refresh.Generation
	if minted.refresh = &refresh; to.Rotation != config.RotateNever {
		refresh.Generation++
	}
	// Rotation comes last, so that a refusal leaves the client its token.
	issued, err := i.Deliver(ctx, to, []Minted{minted})
	if err == nil {
		err = i.rotate(ctx, to.Rotation, g, presented)
	}
	if err != nil {
		return nil, err
	}
	return issued, nil
}

// mintForTarget lets one refresh token do for all the servers of its login, which is
// what a stock client expects (RFC 8707 §2.2). It holds their refresh tokens anyway.
func (i *Issuer) mintForTarget(ctx context.Context, to Recipient, own *Active, proof token.Secret) (Minted, error) {
	g := own.Grant
	if !slices.ContainsFunc(to.Targets, func(target string) bool { return !own.Server.AnswersTo(target) }) {
		return i.mint(g, proof, i.expiry()), nil
	}
	type sibling struct{ id, serverID, loginID string }
	siblings, err := database.All(ctx, i.db, func(row database.Row) (s sibling, err error) {
		err = row.Scan(&s.id, &s.serverID, &s.loginID)
		return s, err
	}, `SELECT id, server_id, login_id FROM grants
		WHERE login_id = (SELECT login_id FROM grants WHERE id = $1) AND kind = 'offline' AND NOT ended`, g.ID.String())
	if err != nil {
		return Minted{}, err
	}
	target, err := findTarget(ctx, i, to, siblings, func(s sibling) string { return s.serverID })
	if err != nil {
		return Minted{}, err
	}
	chosen := siblings[slices.IndexFunc(siblings, func(s sibling) bool { return s.serverID == target })]
	other, err := i.grants.Get(ctx, chosen.id)
	if other == nil || other.ended {
		return Minted{}, cmp.Or[error](err, errWithdrawn)
	}
	i.noteUse(g, i.db.Now())
	i.noteUse(other, i.db.Now())
	return i.reuse(ctx, &Grant{
		kind: reusable, parentID: g.ID.String(), loginID: chosen.loginID, ClientID: other.ClientID, ServerID: other.ServerID, AccountID: other.AccountID,
		IdentityID: other.IdentityID, Scopes: other.Scopes, SignIn: other.SignIn, consentIDs: other.consentIDs, restsOn: other.restsOn, paths: other.paths,
	}, "refresh token", string(proof[:]), i.expiry())
}

// rotate records which refresh tokens are dead, now that one has been presented.
func (i *Issuer) rotate(ctx context.Context, rotation config.Rotation, g *Grant, presented int64) error {
	// With overlap the presented token stays good, because the reply may be
	// lost. Only the use of its successor shows that the reply arrived.
	oldestGood := presented
	if rotation == config.RotateStrictly {
		oldestGood++
	}
	if oldestGood == g.generation {
		return nil
	}

	var ended bool
	err := i.db.Write(ctx, func(tx *database.Tx) error {
		return tx.Get(ctx, `UPDATE grants SET generation = $3 WHERE id = $1 AND generation <= $2 RETURNING ended`,
			g.ID.String(), presented, oldestGood).Scan(&ended)
	})
	switch {
	case errors.Is(err, database.ErrNotFound):
		return i.refuseReplay(ctx, g)
	case err == nil && ended:
		return errDeadRefresh
	}
	return err
}

// refuseReplay deals with two holders of one grant. One is a thief and we
// cannot tell which, so both lose it (RFC 9700 §4.14.2).
func (i *Issuer) refuseReplay(ctx context.Context, g *Grant) error {
	err := i.db.Write(ctx, func(tx *database.Tx) error {
		return endDownstream(ctx, tx, audit.Event{Action: audit.RefreshReplayed, AccountID: g.AccountID, ClientID: g.ClientID},
			`id = $1`, g.ID.String())
	})
	if err != nil {
		return err
	}
	return errReplayedRefresh
}

// narrow drops the scopes and paths that were not asked for. Stock clients repeat their
// whole first request, so scopes that the client was allowed at other servers are passed over.
func (i *Issuer) narrow(ctx context.Context, m *Minted, asked scope.List) error {
	asked, paths, err := i.registry.TakePaths(ctx, asked)
	if err != nil || len(asked) == 0 {
		return err
	}
	g, names := m.grant, asked.Names()
	for _, name := range names {
		if slices.Contains(g.Scopes, name) {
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
	m.paths, err = narrowPaths(names, m.paths, paths)
	return err
}

func narrowPaths(names, granted, asked []string) (narrowed []string, err error) {
	if len(asked) == 0 {
		return granted, nil
	}
	for _, name := range names {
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
