package grant

import (
	"context"
	"crypto/hmac"
	"encoding/hex"
	"errors"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// Active is a token that holds at this moment, and the parties to it.
type Active struct {
	Grant *Grant
	// Rights are the token's, which may be fewer than its grant's.
	Rights
	// Client holds the token, and Server accepts it.
	Client, Server *registry.Client
	Account        *identity.Account
	Identity       *identity.Identity

	// IsRefresh is set for a refresh token, which has no times or ID.
	IsRefresh bool
	ID        string
	IssuedAt  time.Time
	ExpiresAt time.Time

	// Thumbprint is that of the key that it is bound to, or empty.
	Thumbprint string

	proof token.Secret
}

// Has reports whether the token has any of the scopes.
func (a *Active) Has(scopes ...string) bool {
	return slices.ContainsFunc(scopes, func(scope string) bool { return slices.Contains(a.Scopes, scope) })
}

// Plausible reports, without touching the database, whether text could be an
// active token: one that we made, and that has not expired.
func (i *Issuer) Plausible(text string) bool {
	if _, ok := i.unexpiredAccess(text); ok {
		return true
	}
	_, ok := token.DecodeRefresh(i.keys, text)
	return ok
}

// Inspect returns nil unless text is an active access token.
func (i *Issuer) Inspect(ctx context.Context, text string) (*Active, error) {
	active, err := i.inspectAccess(ctx, text)
	if active == nil || !active.Holds() {
		return nil, err
	}
	return active, nil
}

// Holds is false for a token that is sound, but none of whose scopes has its conditions met.
func (a *Active) Holds() bool { return len(a.Scopes) > 0 }

func (i *Issuer) inspectAccess(ctx context.Context, text string) (*Active, error) {
	access, ok := i.unexpiredAccess(text)
	if !ok {
		return nil, nil
	}
	g, err := i.proven(ctx, access.GrantID, access.Proof)
	if g == nil {
		return nil, err
	}
	// Only a signature says which paths a token has. One from before its server had signed tokens has none.
	var bounds pathBounds = func(*registry.Scope) []string { return nil }
	if access.Signed {
		if bounds = i.signedPaths(text); bounds == nil {
			return nil, nil
		}
	}
	id := hex.EncodeToString(access.Nonce[:])
	if g.hasRevokedTokens {
		if revoked, err := i.revokedTokens.Get(ctx, id); err != nil || revoked {
			return nil, err
		}
	}
	active, err := i.activate(ctx, g)
	if active == nil {
		return nil, err
	}
	if active.Rights, _, err = i.weigh(ctx, g, without(g.Scopes, access.Dropped), bounds); err != nil {
		return nil, unlessWithdrawn(err)
	}
	active.proof, active.Thumbprint = access.Proof, access.Thumbprint
	active.ID, active.IssuedAt, active.ExpiresAt = id, access.IssuedAt, access.ExpiresAt
	i.noteUse(g, i.db.Now())
	return active, nil
}

func unlessWithdrawn(err error) error {
	if errors.Is(err, errWithdrawn) {
		return nil
	}
	return err
}

// InspectAny is Inspect for a token of either kind, and the caller must ask whether
// it Holds. Looking at a refresh token neither uses it nor counts as a replay.
func (i *Issuer) InspectAny(ctx context.Context, text string) (*Active, error) {
	refresh, ok := token.DecodeRefresh(i.keys, text)
	if !ok {
		return i.inspectAccess(ctx, text)
	}
	g, err := i.proven(ctx, refresh.GrantID, i.proofFromSeed(refresh.Seed))
	if g == nil || refresh.Generation < g.generation {
		return nil, err
	}
	return i.activateRefresh(ctx, g)
}

func (i *Issuer) unexpiredAccess(text string) (token.Access, bool) {
	access, ok := token.DecodeAccess(i.keys, text)
	return access, ok && i.db.Now().Before(access.ExpiresAt)
}

// proven returns a grant, even an ended one, to whoever has its proof.
func (i *Issuer) proven(ctx context.Context, id uuid.UUID, proof token.Secret) (*Grant, error) {
	g, err := i.grants.Get(ctx, id.String())
	if digest := digestOf(proof); g == nil || !hmac.Equal(g.proofDigest[:], digest[:]) {
		return nil, err
	}
	return g, nil
}

// activate returns nil unless the grant holds. The triggers end a grant whose
// client or identity has gone; looking again here is the second lock on the door.
func (i *Issuer) activate(ctx context.Context, g *Grant) (*Active, error) {
	if g.ended {
		return nil, nil
	}
	active := &Active{Grant: g, Rights: Rights{Scopes: g.Scopes}}
	var err error
	if active.Client, err = i.registry.Client(ctx, g.ClientID); active.Client == nil {
		return nil, err
	}
	if active.Server, err = i.registry.Client(ctx, g.ServerID); active.Server == nil {
		return nil, err
	}
	active.Account, err = i.directory.Account(ctx, g.AccountID)
	if errors.Is(err, database.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if active.Identity = active.Account.Identity(g.IdentityID); active.Identity == nil {
		return nil, nil
	}
	return active, nil
}

func (i *Issuer) activateRefresh(ctx context.Context, g *Grant) (*Active, error) {
	if g.kind != offline {
		return nil, nil
	}
	if idle, err := i.isIdle(ctx, g); err != nil || idle {
		return nil, err
	}
	active, err := i.activate(ctx, g)
	if active != nil {
		active.IsRefresh = true
	}
	return active, err
}
