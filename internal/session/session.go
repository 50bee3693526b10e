// Package session records who has signed in, when and how: in each browser, and
// as each client has seen it.
package session

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// Authentication is one identity's latest sign-in. Flows store it as JSON.
type Authentication struct {
	IdentityID string    `json:"identity_id"`
	ProviderID string    `json:"provider_id"`
	At         time.Time `json:"at"`
	ACR        string    `json:"acr,omitempty"`
	AMR        []string  `json:"amr,omitempty"`
	// Assurance and Affiliations are the REFEDS assurance values and the scoped affiliations that the provider gave.
	Assurance    []string `json:"assurance,omitempty"`
	Affiliations []string `json:"affiliations,omitempty"`
	// FactorAt is when one of the account's own second factors was shown with it, if one was.
	FactorAt time.Time `json:"factor_at,omitzero"`
}

// MFAProfile is the acr of a sign-in with more than one factor.
const MFAProfile = connector.MFAProfile

// MultiFactor reports whether the provider vouched for a second factor, or one of the account's own was used.
func (a Authentication) MultiFactor() bool { return a.ACR == MFAProfile }

// Authentications are the identities that really signed in, latest first, as
// opposed to those that are merely linked to them.
type Authentications []Authentication

// IdentityIDs lists the identities.
func (all Authentications) IdentityIDs() []string {
	ids := make([]string, len(all))
	for i, one := range all {
		ids[i] = one.IdentityID
	}
	return ids
}

// Has reports whether the identity is among them.
func (all Authentications) Has(identityID string) bool {
	return slices.ContainsFunc(all, func(one Authentication) bool { return one.IdentityID == identityID })
}

// Of returns the identity's sign-in, if it is among them.
func (all Authentications) Of(identityID string) (Authentication, bool) {
	if at := slices.Index(all.IdentityIDs(), identityID); at >= 0 {
		return all[at], true
	}
	return Authentication{}, false
}

// Store keeps sessions.
type Store struct {
	db       *database.DB
	keys     *keyring.Keyring
	lifetime time.Duration

	authentications *database.Cache[Authentications]
}

// NewStore returns a Store whose browsers stay signed in for the lifetime.
func NewStore(db *database.DB, keys *keyring.Keyring, lifetime time.Duration) *Store {
	s := &Store{db: db, keys: keys, lifetime: lifetime}
	s.authentications = database.NewCache(db, "session", 20_000, func(ctx context.Context, id string) (Authentications, error) {
		return s.loadAuthentications(ctx, db, id)
	})
	return s
}

// Lifetime is how long a browser stays signed in.
func (s *Store) Lifetime() time.Duration { return s.lifetime }

// Share shows a browser's sign-ins to a client, and returns the id of the
// session that the two have in common. That session outlives the browser's, and
// later logins add to it.
func (s *Store) Share(ctx context.Context, tx *database.Tx, browser *Browser, clientID string) (id string, err error) {
	fresh := uuid.NewString()
	err = tx.Get(ctx, `
		INSERT INTO sessions (id, account_id, client_id, browser_id, created_at, expires_at) VALUES ($1, $2, $3, $4, $5, $6)
		ON CONFLICT (browser_id, client_id) DO UPDATE SET expires_at = $6
		RETURNING id`,
		fresh, browser.AccountID, clientID, browser.ID, tx.Now(), browser.ExpiresAt).Scan(&id)
	if err == nil && id == fresh {
		err = audit.Record(ctx, tx, audit.Event{Action: audit.SignedInToApp, AccountID: browser.AccountID, ClientID: clientID})
	}
	if err != nil {
		return "", err
	}
	return id, s.storeAuthentications(ctx, tx, id, browser.AccountID, browser.Authentications)
}

// OpenForClient makes the session of a sign-in that reached a client with no browser between them.
func (s *Store) OpenForClient(ctx context.Context, tx *database.Tx, accountID, clientID string, signIn Authentication) (string, error) {
	id := uuid.NewString()
	err := tx.Exec(ctx, `INSERT INTO sessions (id, account_id, client_id, created_at, expires_at) VALUES ($1, $2, $3, $4, $4)`,
		id, accountID, clientID, tx.Now())
	if err == nil {
		err = audit.Record(ctx, tx, audit.Event{Action: audit.SignedIn, AccountID: accountID, IdentityID: signIn.IdentityID, ClientID: clientID, Detail: "password grant"})
	}
	if err != nil {
		return "", err
	}
	return id, s.storeAuthentications(ctx, tx, id, accountID, Authentications{signIn})
}

// Authentications returns the sign-ins of a session that Share made.
func (s *Store) Authentications(ctx context.Context, id string) (Authentications, error) {
	return s.authentications.Get(ctx, id)
}

// attributes are the part of a sign-in that is stored encrypted.
type attributes struct {
	Assurance    []string `json:"assurance,omitempty"`
	Affiliations []string `json:"affiliations,omitempty"`
}

func attributesPlace(sessionID, identityID string) string {
	return "authentications/" + sessionID + "/" + identityID
}

func (s *Store) loadAuthentications(ctx context.Context, from database.Reader, sessionID string) (Authentications, error) {
	return database.All(ctx, from, func(row database.Row) (a Authentication, err error) {
		var methods string
		var sealed []byte
		if err := row.Scan(&a.IdentityID, database.Common(&a.ProviderID), &a.At, database.Common(&a.ACR), &methods, &a.FactorAt, &sealed); err != nil {
			return a, err
		}
		if methods != "" {
			a.AMR = strings.Fields(methods)
		}
		var said attributes
		err = s.keys.Unseal(attributesPlace(sessionID, a.IdentityID), sealed, &said)
		a.Assurance, a.Affiliations = said.Assurance, said.Affiliations
		return a, err
	}, `SELECT identity_id, provider_id, authenticated_at, acr, amr, factor_at, sealed_attributes FROM authentications
		WHERE session_id = $1 ORDER BY authenticated_at DESC, identity_id`, sessionID)
}

func (s *Store) storeAuthentications(ctx context.Context, tx *database.Tx, sessionID, accountID string, all Authentications) (err error) {
	for _, a := range all {
		var sealed []byte
		if len(a.Assurance)+len(a.Affiliations) > 0 {
			if sealed, err = s.keys.Seal(attributesPlace(sessionID, a.IdentityID), attributes{a.Assurance, a.Affiliations}); err != nil {
				return err
			}
		}
		err = tx.Exec(ctx, `
			INSERT INTO authentications AS a (session_id, identity_id, account_id, provider_id, authenticated_at, acr, amr, factor_at, sealed_attributes)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
			ON CONFLICT (session_id, identity_id) DO UPDATE SET
				provider_id = $4, authenticated_at = $5, acr = $6, amr = $7, factor_at = $8, sealed_attributes = $9
			WHERE a.authenticated_at <> $5 OR a.acr <> $6 OR a.amr <> $7
				OR a.factor_at IS DISTINCT FROM excluded.factor_at OR a.sealed_attributes IS DISTINCT FROM excluded.sealed_attributes`,
			sessionID, a.IdentityID, accountID, a.ProviderID, a.At, a.ACR, strings.Join(a.AMR, " "), a.FactorAt, sealed)
		if err != nil {
			return err
		}
	}
	return nil
}
