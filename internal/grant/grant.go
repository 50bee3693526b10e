// Package grant issues tokens and says whether they still hold.
//
// A grant is one row: this client may call this server with these scopes for
// this person, under these consents, from this parent. Tokens are not rows. Each
// names its grant and carries the grant's proof, of which the row keeps only a
// digest.
package grant

import (
	"crypto/sha256"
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

const cachedGrants, cachedTerms = 50_000, 2_000

type kind string

const (
	// single has one access token.
	single kind = "single"
	// reusable is found again by its proof, which the caller can always derive.
	reusable kind = "reusable"
	// offline has refresh tokens.
	offline kind = "offline"
)

// Grant is the right that a token stands for.
type Grant struct {
	ID uuid.UUID
	*Terms
	AccountID string
	// IdentityID is the effective identity, the token's sub. It never changes.
	IdentityID string
	// SessionID and AuthenticatedAt are zero when a client acts for itself.
	SessionID       string
	AuthenticatedAt time.Time

	proofDigest [sha256.Size]byte
	// generation is the newest refresh token known to have reached the client.
	generation int64
	expiresAt  time.Time
	consentIDs []int64
	// restsOn lists the identities whose unlinking ends the grant, besides IdentityID.
	restsOn []string
	// lastUsed, in Unix microseconds, is the one field that changes while cached.
	lastUsed                atomic.Int64
	ended, hasRevokedTokens bool
}

// Terms are the part of a grant that says nothing of whose it is. Cached grants with the same terms share them.
type Terms struct {
	ClientID, ServerID string
	Scopes             []string
	// ACR and AMR say how the sign-in at AuthenticatedAt was made.
	ACR string
	AMR []string
	// Actors are the clients that it was delegated through, its own first. It is nil for a grant that was not delegated.
	Actors []string

	kind kind
	// details are the storage paths and the claim scopes that were asked for with it. They
	// bound an offline grant's refreshes. A reusable grant's tokens each have their own.
	details []string
	// leads lets its refresh token do for the other servers of its login.
	leads bool
}

// unsaved is a grant that has yet to be stored, with what is stored and never read back.
type unsaved struct {
	Grant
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
	// terms holds the *Terms that were last loaded with each spelling.
	terms bounded.Map
	uses  useLog
}

// NewIssuer returns an Issuer.
func NewIssuer(site *config.Config, db *database.DB, keys *keyring.Keyring, from Sources) *Issuer {
	i := &Issuer{
		url: site.Issuer, db: db, keys: keys, lifetimes: site.Lifetimes, directory: from.Directory, registry: from.Registry,
		consents: from.Consents, sessions: from.Sessions, policies: from.Policies, entitlements: from.Entitlements,
	}
	i.grants = database.NewCache(db, "grant", cachedGrants, i.load)
	i.revokedTokens = database.NewCache(db, "token", cachedGrants, i.isRevoked)
	i.reusableIDs, i.terms = bounded.New(cachedGrants), bounded.New(cachedTerms)
	return i
}

func labelPlace(loginID string) string { return "grants/" + loginID }

func digestOf(proof token.Secret) [sha256.Size]byte { return sha256.Sum256(proof[:]) }

// deriveProof is a labelled one-way function of a secret that is never stored.
func (i *Issuer) deriveProof(label string, parts ...string) token.Secret {
	return i.keys.Sum("proof from "+label, parts...)
}

func (i *Issuer) proofFromSeed(seed token.Secret) token.Secret {
	return i.deriveProof("seed", string(seed[:]))
}
