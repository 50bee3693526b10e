package local

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// Erase drops the password and profile behind a subject, if it is a local one. The username stays taken.
func Erase(ctx context.Context, tx *database.Tx, providerID string, subject connector.Subject) error {
	const account = ` FROM local_accounts WHERE provider_id = $1 AND id = $2`
	if err := tx.Exec(ctx, `INSERT INTO retired_usernames (provider_id, username) SELECT provider_id, username`+account, providerID, subject.Value); err != nil {
		return err
	}
	return tx.Exec(ctx, `DELETE`+account, providerID, subject.Value)
}
