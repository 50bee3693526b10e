// Package grant issues tokens and says whether they still hold.
//
// A grant is one row: this client may call this server with these scopes for
// this person, under these consents, from this parent. Tokens are not rows. Each
// names its grant and carries the grant's proof, of which the row keeps only a
// digest.
package grant

import (
	"context"
	"crypto/sha256"
	"errors"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/bounded"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/entitlement"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/policy"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/token"
)

const cachedGrants = 50_000

type kind string

const (
	// single has one access token.
	single kind = "single"
	// reusable is found again by its proof, which the caller can always derive.
	reusable kind = "reusable"
	// offline has refresh tokens.
	offline kind = "offline"
)

// SignIn is the login that a grant, and all delegated from it, came of. It is zero when a client acts for itself.
type SignIn struct {
	SessionID       string
	AuthenticatedAt time.Time
	ACR             string
	AMR             []string
}

// Grant is the right that a token stands for.
type Grant struct {
	ID        uuid.UUID
	ClientID  string
	ServerID  string
	AccountID string
	// IdentityID is the effective identity, the token's sub. It never changes.
	IdentityID string
	Scopes     []string
	SignIn
	// Actors are the clients that it was delegated through, its own first. It is nil for a grant that was not delegated.
	Actors []string

	kind        kind
	proofDigest []byte
	// generation is the newest refresh token known to have reached the client.
	generation int64
	ended      bool
	expiresAt  time.Time
	consentIDs []int64
	// restsOn lists the identities whose unlinking ends the grant.
	restsOn          []string
	hasRevokedTokens bool
	// details are the storage paths and the claim scopes that were asked for with it. They
	// bound an offline grant's refreshes. A reusable grant's tokens each have their own.
	details []string
	// leads lets its refresh token do for the other servers of its login.
	leads bool
	// lastUsed, in Unix microseconds, is the one field that changes while cached.
	lastUsed atomic.Int64

	// These are stored, and not read back.
	parentID, loginID, secretID, label string
}

// Sources are what an Issuer consults.
type Sources struct {
	Directory    *identity.Directory
	Registry     *registry.Registry
	Consents     *consent.Ledger
	Sessions     *session.Store
	Policies     *policy.Store
	Entitlements *entitlement.Service
}

// Issuer makes grants and their tokens.
type Issuer struct {
	url          string
	db           *database.DB
	keys         *keyring.Keyring
	directory    *identity.Directory
	registry     *registry.Registry
	consents     *consent.Ledger
	sessions     *session.Store
	policies     *policy.Store
	entitlements *entitlement.Service
	lifetimes    config.Lifetimes

	// grants holds nil for one that has been deleted.
	grants        *database.Cache[*Grant]
	revokedTokens *database.Cache[bool]
	// reusableIDs is only a hint, from proof to grant. The grant is checked at each use.
	reusableIDs bounded.Map
	uses        useLog
}

// NewIssuer returns an Issuer.
func NewIssuer(site *config.Config, db *database.DB, keys *keyring.Keyring, from Sources) *Issuer {
	i := &Issuer{
		url: site.Issuer, db: db, keys: keys, lifetimes: site.Lifetimes, directory: from.Directory, registry: from.Registry,
		consents: from.Consents, sessions: from.Sessions, policies: from.Policies, entitlements: from.Entitlements,
	}
	i.grants = database.NewCache(db, "grant", cachedGrants, i.load)
	i.revokedTokens = database.NewCache(db, "token", cachedGrants, i.isRevoked)
	i.reusableIDs = bounded.New(cachedGrants)
	return i
}

func (i *Issuer) load(ctx context.Context, id string) (*Grant, error) {
	var g Grant
	var scopes, methods, details, consentIDs, restsOn string
	var delegated bool
	var lastUsed int64
	// One statement, so that the grant and what it rests on are from one moment.
	err := i.db.Get(ctx, `
		SELECT id, client_id, server_id, account_id, identity_id, scopes, session_id, authenticated_at, acr, amr, details, leads,
			parent_id IS NOT NULL AND login_id IS NULL,
			kind, proof_digest, generation, ended, expires_at, last_used_at,
			(SELECT string_agg(CAST(consent_id AS TEXT), ' ') FROM grant_consents WHERE grant_id = $1),
			(SELECT string_agg(identity_id, ' ') FROM grant_identities WHERE grant_id = $1),
			EXISTS (SELECT 1 FROM revoked_tokens WHERE grant_id = $1)
		FROM grants WHERE id = $1`, id).
		Scan(&g.ID, &g.ClientID, &g.ServerID, &g.AccountID, &g.IdentityID, &scopes, &g.SessionID, &g.AuthenticatedAt, &g.ACR, &methods, &details, &g.leads, &delegated,
			&g.kind, &g.proofDigest, &g.generation, &g.ended, &g.expiresAt, &lastUsed, &consentIDs, &restsOn, &g.hasRevokedTokens)
	if errors.Is(err, database.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	g.Scopes, g.restsOn, g.AMR, g.details = strings.Fields(scopes), strings.Fields(restsOn), strings.Fields(methods), strings.Fields(details)
	g.lastUsed.Store(max(lastUsed, i.uses.pendingFor(g.ID)))
	for text := range strings.FieldsSeq(consentIDs) {
		consentID, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return nil, err
		}
		g.consentIDs = append(g.consentIDs, consentID)
	}
	if delegated {
		g.Actors, err = i.loadActors(ctx, id)
	}
	return &g, err
}

// loadActors walks up the chain, past any grant that is only a login's refresh token turned to another server.
func (i *Issuer) loadActors(ctx context.Context, id string) ([]string, error) {
	return database.Column[string](ctx, i.db, `
		WITH RECURSIVE chain (parent_id, client_id, login_id, depth) AS (
			SELECT parent_id, client_id, login_id, 0 FROM grants WHERE id = $1
			UNION ALL SELECT g.parent_id, g.client_id, g.login_id, chain.depth + 1 FROM chain JOIN grants g ON g.id = chain.parent_id)
		SELECT client_id FROM chain WHERE parent_id IS NULL OR login_id IS NULL ORDER BY depth`, id)
}

// insert stores a new grant. It fails with database.ErrConstraint if anything
// that the grant would rest on has gone.
func (i *Issuer) insert(ctx context.Context, tx *database.Tx, g *Grant, proof token.Secret) error {
	g.ID, g.proofDigest = uuid.Must(uuid.NewV7()), digestOf(proof)
	id := g.ID.String()
	var sealedLabel []byte
	var err error
	if g.label != "" {
		if sealedLabel, err = i.keys.Seal(labelPlace(g.loginID), g.label); err != nil {
			return err
		}
	}
	err = tx.Exec(ctx, `
		INSERT INTO grants (id, parent_id, client_id, server_id, account_id, identity_id, scopes, proof_digest, kind,
			login_id, session_id, secret_id, sealed_label, authenticated_at, expires_at, created_at, last_used_at, acr, amr, details, leads)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $16, $17, $18, $19, $20)`,
		id, database.OrNull(g.parentID), g.ClientID, g.ServerID, g.AccountID, g.IdentityID, strings.Join(g.Scopes, " "),
		g.proofDigest, string(g.kind), database.OrNull(g.loginID), database.OrNull(g.SessionID), database.OrNull(g.secretID),
		sealedLabel, g.AuthenticatedAt, g.expiresAt, tx.Now(), g.ACR, strings.Join(g.AMR, " "), strings.Join(g.details, " "), g.leads)
	if err != nil {
		return err
	}
	for _, consentID := range g.consentIDs {
		if err := tx.Exec(ctx, `INSERT INTO grant_consents (grant_id, consent_id) VALUES ($1, $2)`, id, consentID); err != nil {
			return err
		}
		if err := consent.NoteUse(ctx, tx, consentID, tx.Now()); err != nil {
			return err
		}
	}
	for _, identityID := range append([]string{g.IdentityID}, g.restsOn...) {
		err := tx.Exec(ctx, `INSERT INTO grant_identities (grant_id, identity_id, account_id) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`,
			id, identityID, g.AccountID)
		if err != nil {
			return err
		}
	}
	g.lastUsed.Store(tx.Now().UnixMicro())
	return nil
}

func labelPlace(loginID string) string { return "grants/" + loginID }

func digestOf(proof token.Secret) []byte {
	digest := sha256.Sum256(proof[:])
	return digest[:]
}

// deriveProof is a labelled one-way function of a secret that is never stored.
func (i *Issuer) deriveProof(label string, parts ...string) token.Secret {
	return token.Secret(i.keys.Digest("proof from "+label, parts...))
}

func (i *Issuer) proofFromSeed(seed token.Secret) token.Secret {
	return i.deriveProof("seed", string(seed[:]))
}
