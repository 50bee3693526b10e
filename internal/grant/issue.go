package grant

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// reusePeriod is how long a reusable grant goes on issuing tokens. A fixed end
// means that purging never has to trust a lazily written time of last use.
const reusePeriod = 30 * 24 * time.Hour

var errWithdrawn = refusal.New(refusal.InvalidGrant,
	"Access was withdrawn, or an identity it rested on was unlinked. Ask the user to authorize again.")

// draft turns allowed scopes into one unsaved grant for each server, Lanyard's
// own first. base gives what the grants have in common.
func draft(allowed []consent.Allowed, wantOffline bool, base func() *unsaved) []*unsaved {
	var grants []*unsaved
	for _, a := range allowed {
		at := slices.IndexFunc(grants, func(g *unsaved) bool { return g.ServerID == a.ServerID })
		if at < 0 {
			g := base()
			g.ServerID, g.IdentityID = a.ServerID, a.IdentityID
			if wantOffline {
				g.kind = offline
			}
			if at = len(grants); a.ServerID == registry.AuthServerID {
				at = 0
			}
			grants = slices.Insert(grants, at, g)
		}
		g := grants[at]
		if a.IdentityID != g.IdentityID || slices.Contains(g.consentIDs, a.ConsentID) {
			// A token has one subject: that of the first scope named for its server.
			continue
		}
		g.consentIDs = append(g.consentIDs, a.ConsentID)
		if !slices.Contains(g.Scopes, a.Scope) {
			g.Scopes = append(g.Scopes, a.Scope)
		}
		if a.AdmittedBy != "" {
			g.restsOn = append(slices.Clip(g.restsOn), a.AdmittedBy)
		}
		if !a.Refresh && g.kind == offline {
			g.kind = base().kind
		}
	}
	return grants
}

// mintFrom is reuse for a draft that is reusable, and create for any other.
func (i *Issuer) mintFrom(ctx context.Context, draft *unsaved, source, secret string, expires time.Time) (minted Minted, err error) {
	if draft.kind == reusable {
		return i.reuse(ctx, draft, source, secret, expires)
	}
	err = i.db.Write(ctx, func(tx *database.Tx) (err error) {
		minted, err = i.create(ctx, tx, draft, expires)
		return err
	})
	return minted, WithdrawnIfGone(err)
}

// create stores a grant with a fresh random proof, and issues its first tokens.
func (i *Issuer) create(ctx context.Context, tx *database.Tx, g *unsaved, expires time.Time) (Minted, error) {
	seed := token.Secret(keyring.Random(len(token.Secret{})))
	proof := i.proofFromSeed(seed)
	if g.kind != offline {
		g.expiresAt = expires
	}
	if err := i.insert(ctx, tx, g, proof); err != nil {
		return Minted{}, err
	}
	minted := i.mint(&g.Grant, proof, expires)
	if g.kind == offline {
		minted.refresh = &token.Refresh{GrantID: g.ID, Seed: seed}
	}
	return minted, nil
}

// reuse issues a token from the grant that this caller was given before for the
// same thing, storing the draft only if there is none. source and secret say
// where the proof comes from.
func (i *Issuer) reuse(ctx context.Context, draft *unsaved, source, secret string, expires time.Time) (Minted, error) {
	var consents []byte
	for _, id := range draft.consentIDs {
		consents = append(strconv.AppendInt(consents, id, 10), ' ')
	}
	proof := i.deriveProof(source, secret, draft.ClientID, draft.parentID, draft.secretID, string(consents), strings.Join(draft.Scopes, " "))

	// Half of a proof is enough for a hint.
	key := string(proof[:len(proof)/2])
	hint, _ := i.reusableIDs.GetIfPresent(key)
	id, known := hint.(string)
	for range 3 {
		if known {
			g, err := i.grants.Get(ctx, id)
			if err != nil {
				return Minted{}, err
			}
			if g != nil && g.proofDigest == digestOf(proof) && !g.ended && !g.expiresAt.Before(expires) {
				minted := i.mint(g, proof, expires)
				minted.details = draft.details
				return minted, nil
			}
		}
		var err error
		if id, err = i.findOrInsert(ctx, draft, proof, expires); err != nil {
			return Minted{}, err
		}
		i.reusableIDs.Set(key, id)
		known = true
	}
	return Minted{}, errWithdrawn
}

func (i *Issuer) findOrInsert(ctx context.Context, draft *unsaved, proof token.Secret, expires time.Time) (id string, err error) {
	digest := digestOf(proof)
	find := func(from database.Reader) error {
		return from.Get(ctx, `SELECT id FROM grants WHERE proof_digest = $1 AND kind = 'reusable' AND NOT ended AND expires_at >= $2 LIMIT 1`,
			digest[:], expires).Scan(&id)
	}
	if err := find(i.db); !errors.Is(err, database.ErrNotFound) {
		return id, err
	}
	err = i.db.Write(ctx, func(tx *database.Tx) error {
		if err := tx.Lock(ctx, "grants of "+draft.AccountID); err != nil {
			return err
		}
		if err := find(tx); !errors.Is(err, database.ErrNotFound) {
			return err
		}
		draft.expiresAt = expires.Add(reusePeriod)
		err := i.insert(ctx, tx, draft, proof)
		id = draft.ID.String()
		return err
	})
	return id, WithdrawnIfGone(err)
}

// mint makes an access token, which writes nothing.
func (i *Issuer) mint(g *Grant, proof token.Secret, expires time.Time) Minted {
	now := i.db.Now()
	minted := Minted{grant: g, details: g.details, access: token.Access{GrantID: g.ID, IssuedAt: now.Truncate(time.Second), ExpiresAt: expires, Proof: proof}}
	_, _ = rand.Read(minted.access.Nonce[:]) // It cannot fail.
	i.noteUse(g, now)
	return minted
}

// expiry is when a token issued now expires. Tokens count in whole seconds.
func (i *Issuer) expiry() time.Time {
	return i.db.Now().Add(i.lifetimes.AccessToken).Truncate(time.Second)
}

// without leaves out the scopes whose bits are set.
func without(scopes []string, dropped []byte) []string {
	if len(dropped) == 0 {
		return scopes
	}
	var kept []string
	for n, name := range scopes {
		if n/8 >= len(dropped) || dropped[n/8]&(1<<(n%8)) == 0 {
			kept = append(kept, name)
		}
	}
	return kept
}

// allBut is the reverse of without: it sets the bit of each scope that is not kept.
func allBut(scopes, kept []string) []byte {
	dropped := make([]byte, (len(scopes)+7)/8)
	for n, name := range scopes {
		if !slices.Contains(kept, name) {
			dropped[n/8] |= 1 << (n % 8)
		}
	}
	return dropped
}

// WithdrawnIfGone explains a grant that lost a race with a withdrawal.
func WithdrawnIfGone(err error) error {
	if errors.Is(err, database.ErrConstraint) {
		return &refusal.Error{Code: errWithdrawn.Code, Description: errWithdrawn.Description, Cause: err}
	}
	return err
}
