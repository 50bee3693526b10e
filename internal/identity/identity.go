// Package identity keeps identity providers, the identities they issue, and the
// accounts that link one person's identities together.
package identity

import (
	"context"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/mail"
)

// structureLock is held by whatever gives out a username or changes a link.
// One lock for all keeps the rules simple; a returning person holds it briefly.
const structureLock = "identities"

// Status is where an identity is in its life.
type Status string

// The statuses of an identity.
const (
	// Unused has an id, so that rights can be granted, but has never signed in.
	Unused Status = "unused"
	Used   Status = "used"
	// Closed belongs to no account, and its username is free for someone else.
	Closed Status = "closed"
)

// Identity is a name at one provider. Its ID never refers to anyone else.
type Identity struct {
	ID         string
	ProviderID string
	// AccountID is empty while the identity is in no account.
	AccountID string
	Username  string
	Status    Status
	// Private hides the profile from everyone its owner has not shown it to.
	Private         bool
	Profile         Profile
	AuthenticatedAt time.Time

	displaced                  bool
	providerType, federationID string
}

// IsFrom reports whether any of the providers issued it, or is the federation of the one that did.
func (i *Identity) IsFrom(providerIDs []string) bool {
	return among(providerIDs, i.ProviderID, i.federationID)
}

// Profile is what a provider says about a person. It is stored encrypted.
type Profile struct {
	Name          string `json:"name,omitempty"`
	Email         string `json:"email,omitempty"`
	EmailVerified bool   `json:"email_verified,omitempty"`
	Organization  string `json:"organization,omitempty"`
}

// PublicProfile is the profile as strangers may see it.
func (i *Identity) PublicProfile() Profile {
	if i.Private {
		return Profile{}
	}
	return i.Profile
}

// PublicStatus is the status as the API spells it, in which private is one of them.
func (i *Identity) PublicStatus() string {
	if i.Private && i.Status == Used {
		return "private"
	}
	return string(i.Status)
}

// Directory is the store of providers, identities and accounts.
type Directory struct {
	db      *database.DB
	keys    *keyring.Keyring
	limiter *limit.Limiter
	outbox  *mail.Outbox

	catalog   *database.Cache[*Catalog]
	providers *database.Cache[*Provider]
	accounts  *database.Cache[*Account]
}

// NewDirectory returns a Directory.
func NewDirectory(db *database.DB, keys *keyring.Keyring, limiter *limit.Limiter, outbox *mail.Outbox) *Directory {
	d := &Directory{db: db, keys: keys, limiter: limiter, outbox: outbox}
	d.catalog = database.NewWholesaleCache(db, "provider", 1, d.loadCatalog)
	// A change to a federation is a change to each of its IdPs.
	d.providers = database.NewWholesaleCache(db, "provider", 1_000, d.loadProvider)
	d.accounts = database.NewCache(db, "account", 20_000, d.loadAccount)
	return d
}

// Identity returns database.ErrNotFound for an unknown id.
func (d *Directory) Identity(ctx context.Context, id string) (*Identity, error) {
	return d.identity(ctx, d.db, id)
}

const selectIdentities = `
	SELECT i.id, i.provider_id, l.account_id, i.username, i.status, i.displaced, i.private, i.sealed_profile, i.authenticated_at,
		ip.type, ip.federation_id
	FROM identities i JOIN identity_providers ip ON ip.id = i.provider_id LEFT JOIN links l ON l.identity_id = i.id `

func (d *Directory) identity(ctx context.Context, from database.Reader, id string) (*Identity, error) {
	return d.scanIdentity(from.Get(ctx, selectIdentities+`WHERE i.id = $1`, id))
}

func (d *Directory) scanIdentity(row database.Row) (*Identity, error) {
	var i Identity
	var sealed []byte
	err := row.Scan(&i.ID, database.Common(&i.ProviderID), &i.AccountID, &i.Username, database.Common((*string)(&i.Status)),
		&i.displaced, &i.Private, &sealed, &i.AuthenticatedAt, database.Common(&i.providerType), database.Common(&i.federationID))
	if err != nil {
		return nil, err
	}
	return &i, d.keys.Unseal(profilePlace(i.ID), sealed, &i.Profile)
}

func profilePlace(id string) string { return "identities/" + id }

// restructure runs a change under the structure lock.
func (d *Directory) restructure(ctx context.Context, change func(*database.Tx) error) error {
	return d.db.Write(ctx, func(tx *database.Tx) error {
		if err := tx.Lock(ctx, structureLock); err != nil {
			return err
		}
		return change(tx)
	})
}

func insertIdentity(ctx context.Context, tx *database.Tx, id, providerID, username string) error {
	return tx.Exec(ctx, `
		INSERT INTO identities (id, provider_id, username, username_key, status, created_at)
		VALUES ($1, $2, $3, $4, 'unused', $5)`,
		id, providerID, username, UsernameKey(username), tx.Now())
}
