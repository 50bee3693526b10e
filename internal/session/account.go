package session

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// CountBrowsers counts those that are signed in to an account.
func CountBrowsers(ctx context.Context, db *database.DB, accountID string) (n int, err error) {
	err = db.Get(ctx, `SELECT count(*) FROM sessions WHERE account_id = $1 AND client_id IS NULL AND expires_at > $2`, accountID, db.Now()).Scan(&n)
	return n, err
}

// EndAll ends every session of an account, in browsers and in clients, and with them their codes and grants.
func EndAll(ctx context.Context, tx *database.Tx, accountID string) error {
	return tx.Exec(ctx, `DELETE FROM sessions WHERE account_id = $1`, accountID)
}

// EndBrowsers signs out every browser of an account but the one with keepID, which may be empty. Apps keep their tokens.
func EndBrowsers(ctx context.Context, tx *database.Tx, accountID, keepID string) error {
	return tx.Exec(ctx, `DELETE FROM sessions WHERE account_id = $1 AND client_id IS NULL AND id <> $2`, accountID, keepID)
}
