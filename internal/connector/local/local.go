// Package local is the provider of usernames and passwords that Lanyard keeps
// itself. To the broker it is a provider like any other.
package local

import (
	"cmp"
	"context"
	"errors"
	"net/mail"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

const (
	maxFieldLength = 200
	subjectKind    = "local"
)

// ErrTaken is a username that someone has, or has had.
var ErrTaken = refusal.New(refusal.InvalidRequest, "That username is taken. Choose another.")

var usernamePattern = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,63}$`)

// Connector is one local provider.
type Connector struct {
	db         *database.DB
	keys       *keyring.Keyring
	providerID string
}

// New returns the connector of a provider.
func New(db *database.DB, keys *keyring.Keyring, providerID string) *Connector {
	return &Connector{db: db, keys: keys, providerID: providerID}
}

// Profile is what people say about themselves at sign-up.
type Profile struct {
	Name         string `json:"name,omitempty"`
	Email        string `json:"email,omitempty"`
	Organization string `json:"organization,omitempty"`
	// EmailVerified is set once they have typed a code that was mailed there.
	EmailVerified bool `json:"email_verified,omitempty"`
}

// Check implements connector.Connector.
func (c *Connector) Check(ctx context.Context) error {
	_, err := database.Exists(ctx, c.db, `SELECT 1 FROM local_accounts`)
	return err
}

// account is a row of local_accounts.
type account struct {
	id, username, hash string
	profile            Profile
}

func (c *Connector) find(ctx context.Context, from database.Reader, username string) (account, error) {
	found := account{username: username}
	var sealed []byte
	err := from.Get(ctx, `SELECT id, password_hash, sealed_profile FROM local_accounts WHERE provider_id = $1 AND username = $2`,
		c.providerID, username).Scan(&found.id, &found.hash, &sealed)
	if err == nil {
		err = c.keys.Unseal(profilePlace(found.id), sealed, &found.profile)
	}
	return found, err
}

// Verify implements connector.Password.
func (c *Connector) Verify(ctx context.Context, username, password string) (connector.Assertion, error) {
	found, err := c.find(ctx, c.db, username)
	matches := false
	if err == nil {
		matches, err = c.matchAndUpgrade(ctx, found, password)
	} else if errors.Is(err, database.ErrNotFound) {
		// An unknown name takes as long as a wrong password.
		_, err = hashPassword(ctx, password)
	}
	if err != nil {
		return connector.Assertion{}, err
	}
	if !matches {
		return connector.Assertion{}, connector.ErrWrongCredentials
	}
	return found.assertion(), nil
}

// SignUp makes an account. admit runs in the same transaction, and may refuse it.
func (c *Connector) SignUp(ctx context.Context, username, password string, profile Profile,
	admit func(*database.Tx) error,
) (connector.Assertion, error) {
	if err := cmp.Or(CheckSignUp(username, profile), checkNewPassword(password, username)); err != nil {
		return connector.Assertion{}, err
	}
	hash, err := hashPassword(ctx, password)
	if err != nil {
		return connector.Assertion{}, err
	}
	return c.insert(ctx, username, hash, profile, admit)
}

func (c *Connector) insert(ctx context.Context, username, hash string, profile Profile, admit func(*database.Tx) error) (connector.Assertion, error) {
	id := uuid.NewString()
	sealed, err := c.keys.Seal(profilePlace(id), profile)
	if err != nil {
		return connector.Assertion{}, err
	}
	err = c.db.Write(ctx, func(tx *database.Tx) error {
		err := tx.Exec(ctx, `
			INSERT INTO local_accounts (id, provider_id, username, password_hash, sealed_profile, created_at) VALUES ($1, $2, $3, $4, $5, $6)`,
			id, c.providerID, username, hash, sealed, tx.Now())
		if errors.Is(err, database.ErrConstraint) {
			return ErrTaken
		}
		if err != nil {
			return err
		}
		return admit(tx)
	})
	return account{id: id, username: username, profile: profile}.assertion(), err
}

// SetPassword replaces a password. The caller has seen the old one, or a mailed code. also
// runs in the same transaction.
func (c *Connector) SetPassword(ctx context.Context, username, password string, also func(*database.Tx) error) error {
	if err := checkNewPassword(password, username); err != nil {
		return err
	}
	hash, err := hashPassword(ctx, password)
	if err != nil {
		return err
	}
	return c.db.Write(ctx, func(tx *database.Tx) error {
		err := tx.Exec(ctx, `UPDATE local_accounts SET password_hash = $3 WHERE provider_id = $1 AND username = $2`, c.providerID, username, hash)
		if err != nil {
			return err
		}
		return also(tx)
	})
}

// CheckSignUp refuses a username or a profile that no account can have.
func CheckSignUp(username string, profile Profile) error {
	if !usernamePattern.MatchString(username) {
		return refusal.New(refusal.InvalidRequest,
			"A username starts with a letter or digit, and has up to 64 letters, digits, dots, hyphens and underscores.")
	}
	for _, field := range []string{profile.Name, profile.Email, profile.Organization} {
		if utf8.RuneCountInString(field) > maxFieldLength {
			return refusal.New(refusal.InvalidRequest, "A name, address or organization has at most %d characters.", maxFieldLength)
		}
	}
	if profile.Email != "" {
		if address, err := mail.ParseAddress(profile.Email); err != nil || !strings.EqualFold(address.Address, profile.Email) {
			return refusal.New(refusal.InvalidRequest, "That is not an email address. Write it as name@example.org, or leave it empty.")
		}
	}
	return nil
}

func (a account) assertion() connector.Assertion {
	return connector.Assertion{
		Subjects: []connector.Subject{{Kind: subjectKind, Value: a.id}}, Username: a.username,
		Name: a.profile.Name, Email: a.profile.Email, EmailVerified: a.profile.EmailVerified, Organization: a.profile.Organization,
		AMR: []string{"pwd"},
	}
}

func profilePlace(id string) string { return "local_accounts/" + id }
