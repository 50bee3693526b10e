// Package possession checks that a client holds a private key: to authenticate
// itself (RFC 7523), or to use a token that is bound to the key (RFC 9449).
package possession

import (
	"context"
	"net/http"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/lanyard-auth/lanyard/internal/bounded"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/dpop"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/reach"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

var anonymousProofs = limit.Rule{What: "proofs and assertions from your network", Max: 10_000, Window: 10 * time.Minute}

// Checker accepts each proof once, across nodes.
type Checker struct {
	issuer  string
	db      *database.DB
	keys    *keyring.Keyring
	limiter *limit.Limiter
	caller  *reach.Caller

	// fetched holds a fetchedKeys for each client and address.
	fetched  bounded.Map
	fetching singleflight.Group
}

// NewChecker returns a Checker.
func NewChecker(issuer string, db *database.DB, keys *keyring.Keyring, limiter *limit.Limiter, caller *reach.Caller) *Checker {
	return &Checker{issuer: issuer, db: db, keys: keys, limiter: limiter, caller: caller, fetched: bounded.New(1_000)}
}

// Proof returns the thumbprint of the key behind a request's DPoP header. accessToken is empty at the token endpoint.
func (c *Checker) Proof(r *http.Request, from *registry.Client, accessToken string) (string, error) {
	proof, err := dpop.Check(r, c.issuer+r.URL.EscapedPath(), accessToken, c.db.Now())
	if err != nil {
		return "", refusal.New(refusal.InvalidDPoPProof, "The DPoP proof is not valid: %v.", err)
	}
	first, err := c.spend(r.Context(), from.Anonymous() && accessToken == "", proof.Thumbprint, proof.ID, proof.ExpiresAt)
	if err == nil && !first {
		err = refusal.New(refusal.InvalidDPoPProof, "The DPoP proof has been used before. Make one for each request.")
	}
	return proof.Thumbprint, err
}

func (c *Checker) spend(ctx context.Context, anonymous bool, by, id string, expires time.Time) (first bool, err error) {
	err = c.db.Write(ctx, func(tx *database.Tx) error {
		if anonymous {
			if err := c.limiter.SpendIn(ctx, tx, 1, anonymousProofs.For(limit.Network(ctx))); err != nil {
				return err
			}
		}
		stored, err := tx.Count(ctx, `INSERT INTO spent_proofs (digest, expires_at) VALUES ($1, $2) ON CONFLICT DO NOTHING`,
			c.keys.Digest("spent proof", by, id), expires)
		first = stored == 1
		return err
	})
	return first, err
}

// Purge forgets the proofs that no node's clock would still accept.
func (c *Checker) Purge(ctx context.Context) error {
	return c.db.Purge(ctx, "spent_proofs", "digest", `expires_at <= $1`, c.db.Now().Add(-5*clockSkew))
}
