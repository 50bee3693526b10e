// Package factor keeps an account's own second factors: passkeys, authenticator
// apps, and the recovery codes that stand in for both. It says who may change
// them, and whether one has been shown. When to ask for one is for signin to decide.
package factor

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// The events of second factors.
const (
	Added         audit.Action = "factor.added"
	Removed       audit.Action = "factor.removed"
	CodesReplaced audit.Action = "factor.recovery_codes_replaced"
	CodeUsed      audit.Action = "factor.recovery_code_used"
)

// Kind is stored, so its values never change.
type Kind string

// The kinds of factor.
const (
	Passkey Kind = "passkey"
	App     Kind = "totp"
)

// Noun is what people call the kind.
func (k Kind) Noun() string {
	if k == App {
		return "authenticator app"
	}
	return "passkey"
}

// Factor is one passkey or authenticator app.
type Factor struct {
	ID, AccountID string
	Kind          Kind
	// Name is its owner's word for it.
	Name string
	// IdentityID is the local identity that a passkey signs in as by itself, if any.
	IdentityID        string
	CreatedAt, UsedAt time.Time

	secret  secret
	counter int64
}

// secret is what is stored encrypted.
type secret struct {
	Name string `json:"name"`
	// Key is an app's, in base 32.
	Key string `json:"key,omitempty"`
	// Each passkey has a user handle of its own, so that a merge need not change any.
	Handle     []byte               `json:"handle,omitempty"`
	Credential *webauthn.Credential `json:"credential,omitempty"`
}

// Set is all of an account's factors, the oldest first.
type Set []*Factor

// Only returns those of one kind.
func (all Set) Only(kind Kind) Set {
	return slices.DeleteFunc(slices.Clone(all), func(f *Factor) bool { return f.Kind != kind })
}

// SigningInAs returns the passkeys that sign in as an identity by themselves.
func (all Set) SigningInAs(identityID string) Set {
	return slices.DeleteFunc(slices.Clone(all), func(f *Factor) bool { return f.IdentityID != identityID })
}

// Find returns nil if none has the id.
func (all Set) Find(id string) *Factor {
	if at := slices.IndexFunc(all, func(f *Factor) bool { return f.ID == id }); at >= 0 {
		return all[at]
	}
	return nil
}

// Service keeps factors.
type Service struct {
	siteName  string
	db        *database.DB
	keys      *keyring.Keyring
	limiter   *limit.Limiter
	directory *identity.Directory
	// relyingParty is nil, and noPasskeys says why, if the issuer cannot have passkeys.
	relyingParty *webauthn.WebAuthn
	noPasskeys   error
}

// New returns a Service.
func New(issuer, siteName string, db *database.DB, keys *keyring.Keyring, limiter *limit.Limiter, directory *identity.Directory) *Service {
	s := &Service{siteName: siteName, db: db, keys: keys, limiter: limiter, directory: directory}
	s.relyingParty, s.noPasskeys = newRelyingParty(issuer, siteName)
	return s
}

// Protects reports whether an account has a factor.
func Protects(ctx context.Context, from database.Reader, accountID string) (bool, error) {
	return database.Exists(ctx, from, `SELECT 1 FROM second_factors WHERE account_id = $1`, accountID)
}

// Of returns an account's factors.
func (s *Service) Of(ctx context.Context, accountID string) (Set, error) {
	return s.of(ctx, s.db, accountID)
}

const selectFactors = `SELECT id, account_id, kind, identity_id, sealed_secret, counter, created_at, used_at FROM second_factors `

func (s *Service) of(ctx context.Context, from database.Reader, accountID string) (Set, error) {
	return database.All(ctx, from, s.scan, selectFactors+`WHERE account_id = $1 ORDER BY created_at, id`, accountID)
}

func (s *Service) scan(row database.Row) (*Factor, error) {
	var f Factor
	var sealed []byte
	if err := row.Scan(&f.ID, &f.AccountID, &f.Kind, &f.IdentityID, &sealed, &f.counter, &f.CreatedAt, &f.UsedAt); err != nil {
		return nil, err
	}
	err := s.keys.Unseal(secretPlace(f.ID), sealed, &f.secret)
	f.Name = f.secret.Name
	return &f, err
}

func (s *Service) insert(ctx context.Context, tx *database.Tx, f *Factor) error {
	sealed, err := s.keys.Seal(secretPlace(f.ID), f.secret)
	if err != nil {
		return err
	}
	var digest []byte
	if f.Kind == Passkey {
		digest = s.credentialDigest(f.secret.Credential.ID)
	}
	err = tx.Exec(ctx, `
		INSERT INTO second_factors (id, account_id, kind, identity_id, credential_digest, sealed_secret, counter, created_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
		f.ID, f.AccountID, string(f.Kind), database.OrNull(f.IdentityID), digest, sealed, f.counter, tx.Now())
	if errors.Is(err, database.ErrConstraint) {
		return errInUse(f.Kind)
	}
	return err
}

func errInUse(kind Kind) error {
	return refusal.New(refusal.Conflict, "That %s is already in use here.", kind.Noun())
}

func secretPlace(id string) string { return "second_factors/" + id }
