package local

import (
	"context"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// SignUpWithoutPassword is SignUp for someone whose passkey the caller keeps.
func (c *Connector) SignUpWithoutPassword(ctx context.Context, username string, profile Profile, admit func(*database.Tx) error) (connector.Assertion, error) {
	if err := CheckSignUp(username, profile); err != nil {
		return connector.Assertion{}, err
	}
	assertion, err := c.insert(ctx, username, noPassword, profile, admit)
	assertion.AMR = nil
	return assertion, err
}

// Describe returns the provider's word for an identity's subject, for a caller that has
// seen some other proof than a password. An unknown one is database.ErrNotFound.
func (c *Connector) Describe(ctx context.Context, subjects []connector.Subject) (assertion connector.Assertion, hasPassword bool, err error) {
	found, err := c.findBySubject(ctx, subjects)
	assertion = found.assertion()
	assertion.AMR = nil
	return assertion, found.hash != noPassword, err
}

// PasswordStamp returns a value that changes whenever a subject's password is set. An unknown one is database.ErrNotFound.
func (c *Connector) PasswordStamp(ctx context.Context, subjects []connector.Subject) ([]byte, error) {
	found, err := c.findBySubject(ctx, subjects)
	return c.keys.Digest("password stamp", found.id, found.hash), err
}

func (c *Connector) findBySubject(ctx context.Context, subjects []connector.Subject) (account, error) {
	at := slices.IndexFunc(subjects, func(s connector.Subject) bool { return s.Kind == subjectKind })
	if at < 0 {
		return account{}, database.ErrNotFound
	}
	var username string
	err := c.db.Get(ctx, `SELECT username FROM local_accounts WHERE provider_id = $1 AND id = $2`, c.providerID, subjects[at].Value).Scan(&username)
	if err != nil {
		return account{}, err
	}
	return c.find(ctx, c.db, username)
}
