package local

import (
	"context"
	"errors"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// CouldBeUsername reports whether anyone could have the name.
func CouldBeUsername(name string) bool { return usernamePattern.MatchString(name) }

// Subject returns the subject that a username signs in as, or database.ErrNotFound.
func (c *Connector) Subject(ctx context.Context, username string) (connector.Subject, error) {
	found, err := c.find(ctx, c.db, username)
	return found.assertion().Subjects[0], err
}

// VerifiedAddress is empty for an unknown username, and for one whose address has not been proved.
func (c *Connector) VerifiedAddress(ctx context.Context, username string) (string, error) {
	found, err := c.find(ctx, c.db, username)
	if errors.Is(err, database.ErrNotFound) || err == nil && !found.profile.EmailVerified {
		return "", nil
	}
	return found.profile.Email, err
}

// SetVerifiedAddress stores an address that the account's owner has proved is theirs.
func (c *Connector) SetVerifiedAddress(ctx context.Context, tx *database.Tx, username, address string) error {
	found, err := c.find(ctx, tx, username)
	if err != nil {
		return err
	}
	found.profile.Email, found.profile.EmailVerified = address, true
	sealed, err := c.keys.Seal(profilePlace(found.id), found.profile)
	if err != nil {
		return err
	}
	return tx.Exec(ctx, `UPDATE local_accounts SET sealed_profile = $2 WHERE id = $1`, found.id, sealed)
}
