package grant

import (
	"context"
	"errors"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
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
	asked, paths, err := i.registry.TakePaths(ctx, asked)
	if err != nil {
		return nil, err
	}
	minted, err := i.mintForTarget(ctx, to, active, proof, asked.Names())
	if err == nil && len(asked) > 0 {
		err = i.narrow(ctx, &minted, asked.Names(), paths)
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
