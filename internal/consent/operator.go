package consent

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// WithdrawAll takes back everything that an account has allowed any app.
func WithdrawAll(ctx context.Context, tx *database.Tx, accountID string) error {
	if err := LockAccount(ctx, tx, accountID); err != nil {
		return err
	}
	return tx.Exec(ctx, `DELETE FROM consents WHERE account_id = $1 AND parent_id IS NULL`, accountID)
}
