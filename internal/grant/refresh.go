package grant

import (
	"context"
	"errors"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/token"
)

var (
	errDeadRefresh = refusal.New(refusal.InvalidGrant,
		"The refresh token is not valid for this client: it is unknown, revoked, or was idle too long. Ask the user to authorize again.")
	errReplayedRefresh = refusal.New(refusal.InvalidGrant,
		"The refresh token has been replaced by a newer one, so its grant has been revoked. Store the refresh_token of each reply.")
)

// Refresh issues a new access token (RFC 6749 §6). If scopes is not empty, the
// token has only those.
func (i *Issuer) Refresh(ctx context.Context, client *registry.Client, text string, scopes []string) (Issued, error) {
	refresh, ok := token.DecodeRefresh(i.keys, text)
	if !ok {
		return Issued{}, errDeadRefresh
	}
	proof := i.proofFromSeed(refresh.Seed)
	g, err := i.proven(ctx, refresh.GrantID, proof)
	if err != nil {
		return Issued{}, err
	}
	if g == nil || g.ClientID != client.ID {
		return Issued{}, errDeadRefresh
	}
	if refresh.Generation < g.generation {
		return Issued{}, i.refuseReplay(ctx, g)
	}
	active, err := i.activateRefresh(ctx, g)
	if err != nil {
		return Issued{}, err
	}
	if active == nil {
		return Issued{}, errDeadRefresh
	}
	dropped, err := i.narrow(ctx, g, scopes)
	if err != nil {
		return Issued{}, err
	}
	if err := i.rotate(ctx, client.Rotation, g, &refresh); err != nil {
		return Issued{}, err
	}
	issued := i.mint(g, proof, i.expiry(), dropped)
	issued.RefreshToken = refresh.Encode(i.keys)
	return issued, nil
}

// rotate turns refresh into the token to hand back, and records which older ones are now dead.
func (i *Issuer) rotate(ctx context.Context, rotation config.Rotation, g *Grant, refresh *token.Refresh) error {
	presented := refresh.Generation
	if rotation != config.RotateNever {
		refresh.Generation++
	}
	// With overlap the presented token stays good, because the reply may be
	// lost. Only the use of its successor shows that the reply arrived.
	oldestGood := presented
	if rotation == config.RotateStrictly {
		oldestGood = refresh.Generation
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

// narrow returns the bits of the grant's scopes that were not asked for. Stock
// clients repeat their whole first request, so scopes that the client was
// allowed at other servers are passed over.
func (i *Issuer) narrow(ctx context.Context, g *Grant, asked []string) ([]byte, error) {
	if len(asked) == 0 {
		return nil, nil
	}
	for _, name := range asked {
		if slices.Contains(g.Scopes, name) {
			continue
		}
		forest, err := i.consents.Forest(ctx, g.AccountID)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(forest.Roots(g.ClientID), func(c *consent.Consent) bool { return c.Scope == name && c.ServerID != g.ServerID }) {
			return nil, refusal.New(refusal.InvalidScope, "A refresh cannot add the scope %.200s. Ask the user to authorize it.", name)
		}
	}
	dropped := make([]byte, (len(g.Scopes)+7)/8)
	for n, name := range g.Scopes {
		if !slices.Contains(asked, name) {
			dropped[n/8] |= 1 << (n % 8)
		}
	}
	if len(without(g.Scopes, dropped)) == 0 {
		return nil, refusal.New(refusal.InvalidScope, "None of those scopes belongs to this refresh token. Each resource server has its own.")
	}
	return dropped, nil
}
